//! C strings in buffers of a fixed size.

use core::ffi::c_char;
use core::fmt::{self, Write};

/// Writes as much of `text` as fits in `buffer` with a NUL behind it, and returns the start.
pub(crate) fn print(buffer: &mut [u8], text: &dyn fmt::Display) -> *const c_char {
    let mut rest = Rest(&mut *buffer);
    // Being cut short is the only failure.
    let _ = write!(rest, "{text}");
    if let Some(end) = rest.0.first_mut() {
        *end = 0;
    }
    buffer.as_ptr().cast()
}

/// Fills a struct's `char` array with as much of `text` as fits, and then NULs.
pub(crate) fn field<const N: usize>(text: &[u8]) -> [c_char; N] {
    let mut field = [0; N];
    for (to, &from) in field[..N - 1].iter_mut().zip(text) {
        *to = from as c_char;
    }
    field
}

/// The unwritten end of a buffer, whose last byte is kept for the NUL.
struct Rest<'a>(&'a mut [u8]);

impl Write for Rest<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let len = text.len().min(self.0.len().saturating_sub(1));
        let (written, rest) = core::mem::take(&mut self.0).split_at_mut(len);
        written.copy_from_slice(&text.as_bytes()[..len]);
        self.0 = rest;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn text_is_cut_to_leave_room_for_its_nul() {
        for (len, expected) in [(0, &b""[..]), (1, b"\0"), (3, b"12\0"), (5, b"123\0?")] {
            let buffer = &mut [b'?'; 5][..len];
            super::print(buffer, &123);
            assert_eq!(buffer, expected);
        }
        assert_eq!(super::field::<3>(b"abc").map(|byte| byte as u8), *b"ab\0");
    }
}
