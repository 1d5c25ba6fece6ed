//! Names are bytes. This holds one, and prints any safely.

use core::fmt::{self, Write};
use core::ops::Deref;

/// The name of a directory entry: bytes, not necessarily UTF-8.
///
/// It is exactly what the disk holds, so a damaged volume can yield an empty name, `..`, or one
/// with `/` in it: test [`is_valid`](Self::is_valid) before using it in a path.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(heapless::Vec<u8, { Name::CAPACITY }>);

impl Name {
    /// The most bytes that a name can hold.
    pub const CAPACITY: usize = 460;

    /// An empty name.
    pub const fn new() -> Self {
        Self(heapless::Vec::new())
    }

    /// The name's bytes.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// Whether this is one ordinary path component.
    pub fn is_valid(&self) -> bool {
        is_valid(self)
    }

    /// Replaces the name with an on-disk `field`, up to its first NUL or [`Self::CAPACITY`].
    pub fn set(&mut self, field: &[u8]) {
        self.0.clear();
        self.push(field);
    }

    /// Adds a piece of a field, as [`set`](Self::set) takes a whole one. Says whether more may follow.
    pub(crate) fn push(&mut self, piece: &[u8]) -> bool {
        let text = crate::sector::until_nul(&piece[..piece.len().min(Self::CAPACITY - self.len())]);
        self.0.extend_from_slice(text).is_ok() && text.len() == piece.len()
    }
}

pub(crate) fn is_valid(name: &[u8]) -> bool {
    !crate::path::is_special(name) && !name.iter().any(|byte| matches!(byte, b'/' | 0))
}

impl Deref for Name {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl AsRef<[u8]> for Name {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Escaped(self).fmt(f)
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{self}\"")
    }
}

/// Displays bytes from a disk so that they cannot drive a terminal.
///
/// ```
/// # use hobbyfs_vfs::Escaped;
/// assert_eq!(Escaped(b"caf\xC3\xA9\x1B\xFF").to_string(), r"café\x1b\xff");
/// ```
#[derive(Debug, Clone, Copy)]
pub struct Escaped<'a>(pub &'a [u8]);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hex = |f: &mut fmt::Formatter<'_>, bytes: &[u8]| {
            bytes.iter().try_for_each(|byte| write!(f, "\\x{byte:02x}"))
        };
        for chunk in self.0.utf8_chunks() {
            for c in chunk.valid().chars() {
                let reorders_text = matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
                if c.is_control() || reorders_text {
                    hex(f, c.encode_utf8(&mut [0; 4]).as_bytes())?;
                } else if c == '\\' {
                    f.write_str("\\\\")?;
                } else {
                    f.write_char(c)?;
                }
            }
            hex(f, chunk.invalid())?;
        }
        Ok(())
    }
}
