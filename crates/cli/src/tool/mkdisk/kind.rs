//! What a partition table says a partition is for.

use uuid::{Uuid, uuid};

/// A partition's type in each kind of table that has it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PartitionKind {
    pub mbr: Option<u8>,
    pub gpt: Option<Uuid>,
}

const NAMED: [(&[&str], Option<u8>, Uuid); 5] = [
    (&["linux", "data"], Some(0x83), uuid!("0FC63DAF-8483-4772-8E79-3D69D8477DE4")),
    (&["esp", "efi", "uefi"], Some(0xEF), uuid!("C12A7328-F81F-11D2-BA4B-00A0C93EC93B")),
    (&["fat", "fat32", "vfat"], Some(0x0C), uuid!("EBD0A0A2-B9E5-4433-87C0-68B6B72699C7")),
    (&["swap"], Some(0x82), uuid!("0657FD6D-A4AB-43C4-84E5-0933C84B4F4F")),
    (&["bios-boot", "bios"], None, uuid!("21686148-6449-6E6F-744E-656564454649")),
];

/// Empty, extended and protective: these are the table's own.
const RESERVED: [u8; 5] = [0x00, 0x05, 0x0F, 0x85, 0xEE];

impl PartitionKind {
    pub const DEFAULT: Self = Self { mbr: NAMED[0].1, gpt: Some(NAMED[0].2) };

    /// Parses a name, an MBR type byte in hexadecimal, or a GPT type GUID.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let text = text.to_ascii_lowercase().replace('_', "-");
        if let Some(&(_, mbr, gpt)) = NAMED.iter().find(|(names, ..)| names.contains(&&text[..])) {
            return Ok(Self { mbr, gpt: Some(gpt) });
        }
        match (u8::from_str_radix(text.trim_start_matches("0x"), 16), Uuid::parse_str(&text)) {
            (Ok(byte), _) if RESERVED.contains(&byte) => Err("that type is the table's own"),
            (Ok(byte), _) => Ok(Self { mbr: Some(byte), gpt: None }),
            (_, Ok(guid)) => Ok(Self { mbr: None, gpt: Some(guid) }),
            _ => Err(
                "expected linux, esp, fat, swap, bios-boot, an MBR type such as 0x7f, or a GUID",
            ),
        }
    }
}
