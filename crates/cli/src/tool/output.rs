//! Standard output: text, colour and JSON.

use std::io::{self, BufWriter, Write};

use console::Style;
use hobbyfs::{Escaped, Kind};
use serde_json::{Value, json};

use crate::error::{Context, Result};
pub use crate::mkfs::bytes;

pub const STDOUT: &str = "standard output";

/// Lends `write` a buffered standard output.
pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result {
    let mut out = BufWriter::new(io::stdout().lock());
    write(&mut out).and_then(|()| out.flush()).about(STDOUT)
}

pub fn print_json(value: &Value) -> Result {
    print(|out| {
        for c in format!("{value:#}\n").chars() {
            // JSON allows some characters unescaped that a terminal would act on.
            let text = c.to_string();
            if c > '~' && Escaped(text.as_bytes()).to_string() != text {
                write!(out, "\\u{:04x}", u32::from(c))?;
            } else {
                out.write_all(text.as_bytes())?;
            }
        }
        Ok(())
    })
}

/// Sets `object[key]` to a name. If that is not UTF-8, `KEY_hex` has its exact bytes.
pub fn set_name(object: &mut Value, key: &str, name: &[u8]) {
    object[key] = json!(String::from_utf8_lossy(name));
    if str::from_utf8(name).is_err() {
        let hex: String = name.iter().map(|byte| format!("{byte:02x}")).collect();
        object[format!("{key}_hex")] = json!(hex);
    }
}

/// A style's colours show only at a terminal, and not under `NO_COLOR`.
pub fn style_of(kind: Kind) -> Style {
    match kind {
        Kind::Directory => Style::new().blue().bold(),
        Kind::Symlink => Style::new().cyan(),
        _ => Style::new(),
    }
}

/// For example `1 entry` or `2 entries`.
pub fn count(number: u64, one: &str, many: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}
