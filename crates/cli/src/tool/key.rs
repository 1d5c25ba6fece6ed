//! Key files, as people make them: raw, or as text that an editor or a shell has had its way with.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use hobbyfs::ocfs::Key;
use zeroize::Zeroizing;

use crate::error::{Error, Result, shown, warn};
use crate::mkfs::read_start;

const KEY_LEN: usize = 64;
/// More than a key takes in any layout.
const LONGEST_FILE: usize = 4096;

type Secret = Zeroizing<Vec<u8>>;

#[derive(Debug, Clone)]
pub struct KeyFile {
    pub key: Arc<Key>,
    path: PathBuf,
    is_all_hex: bool,
}

impl KeyFile {
    pub fn read(path: &Path) -> Result<Self> {
        let file = Secret::new(read_start(path, LONGEST_FILE + 1)?);
        let bytes = parse(&file).map_err(|found| {
            let why = format!(
                "a key is 128 hex digits or {KEY_LEN} raw bytes, and this file has {found}"
            );
            Error::new(shown(path), format_args!("{why}; make one with `head -c 64 /dev/urandom`"))
        })?;
        let is_all_hex = bytes.iter().all(u8::is_ascii_hexdigit);
        Ok(Self { key: Arc::new(Key::new(&bytes)), path: path.into(), is_all_hex })
    }

    /// The key, with a warning if it is probably not what was meant.
    pub fn for_new_volume(&self) -> Arc<Key> {
        if self.is_all_hex {
            let what = "these 64 hex digits are taken as 64 raw bytes, which is half the strength of \
                a key; one in hex has 128 digits, as from `openssl rand -hex 64`";
            warn(shown(&self.path), what);
        }
        self.key.clone()
    }
}

/// The key, or else what the file has instead.
fn parse(file: &[u8]) -> Result<Zeroizing<[u8; KEY_LEN]>, String> {
    if file.len() > LONGEST_FILE {
        return Err("more".into());
    }
    let text = without_encoding(file);
    if let Some(key) = raw(file).or_else(|| raw(&text)) {
        return Ok(key);
    }
    let text = text.trim_ascii();
    let text = text.strip_prefix(b"0x").or(text.strip_prefix(b"0X")).unwrap_or(text);
    let mut digits = Secret::new(Vec::with_capacity(text.len()));
    for &byte in text.iter().filter(|&&byte| !byte.is_ascii_whitespace() && byte != b':') {
        let digit = char::from(byte).to_digit(16).ok_or_else(|| format!("{} bytes", file.len()))?;
        digits.push(digit as u8);
    }
    match digits.len() {
        0 => Err(format!("{} bytes", file.len())),
        len if len != 2 * KEY_LEN => Err(format!("{len} hex digits")),
        _ => Ok(Zeroizing::new(std::array::from_fn(|nth| {
            16 * digits[2 * nth] + digits[2 * nth + 1]
        }))),
    }
}

/// The first 64 bytes, whatever they are, if only line ends follow.
fn raw(bytes: &[u8]) -> Option<Zeroizing<[u8; KEY_LEN]>> {
    let (key, rest) = bytes.split_first_chunk()?;
    rest.iter().all(|byte| matches!(byte, b'\r' | b'\n')).then(|| Zeroizing::new(*key))
}

/// ASCII text without its byte-order mark, from UTF-8 or UTF-16. Anything else comes out as junk.
fn without_encoding(file: &[u8]) -> Secret {
    let narrow = |units: &[u8], decode: fn([u8; 2]) -> u16| {
        let ascii = |&unit| u8::try_from(decode(unit)).ok().filter(u8::is_ascii);
        units.as_chunks().0.iter().map(ascii).collect::<Option<_>>().unwrap_or_default()
    };
    Secret::new(match file {
        [0xEF, 0xBB, 0xBF, rest @ ..] => rest.into(),
        [0xFF, 0xFE, rest @ ..] => narrow(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => narrow(rest, u16::from_be_bytes),
        _ => file.into(),
    })
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn every_spelling_gives_the_same_key() {
        let key: [u8; 64] = std::array::from_fn(|nth| (nth * 37 + 0xAB) as u8);
        let hex = |between: &str, every: usize| {
            let group = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect();
            key.chunks(every).map(group).collect::<Vec<String>>().join(between)
        };
        let marked = format!("\u{feff}{}\r\n", hex("\r\n", 32));
        let files = [
            key.to_vec(),
            [&key[..], b"\n"].concat(),
            [&key[..], b"\r\n"].concat(),
            hex("", 64).into(),
            hex("\n", 30).to_uppercase().into(),
            format!("  0x{} \n\n", hex(" ", 1)).into(),
            hex(":", 1).into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            marked.into(),
        ];
        for file in files {
            assert_eq!(*parse(&file).unwrap(), key, "{file:?}");
        }
    }

    #[test]
    fn sixty_four_bytes_are_raw_whatever_they_look_like() {
        let mut odd = [b'\n'; 64];
        odd[..3].copy_from_slice(b"\xEF\xBB\xBF");
        for key in [[b'a'; 64], odd] {
            assert_eq!(*parse(&key).unwrap(), key);
            assert_eq!(*parse(&[&key[..], b"\n"].concat()).unwrap(), key);
        }
    }

    #[test]
    fn anything_else_is_described() {
        assert_eq!(parse(&[b'a'; 127]).unwrap_err(), "127 hex digits");
        assert_eq!(parse(&[b'a'; 130]).unwrap_err(), "130 hex digits");
        assert_eq!(parse(&[b'g'; 128]).unwrap_err(), "128 bytes");
        assert_eq!(parse(&[7; 65]).unwrap_err(), "65 bytes");
    }
}
