//! What a file holds when it is not one of our volumes.

use std::path::Path;

use crate::error::shown;

/// How much of a file's start is enough to tell what it is.
pub const HEAD_LEN: u64 = 8 << 10;

/// Something recognised by its magic bytes.
#[derive(Debug, Clone, Copy)]
pub enum Foreign {
    /// With its name and the program that unpacks it.
    Compressed(&'static str, &'static str),
    /// With its name, and the one that `qemu-img` uses.
    VirtualDisk(&'static str, &'static str),
    /// Any other kind of file, by its usual extension.
    File(&'static str),
    /// One that has lost its protective MBR.
    BareGpt,
    Filesystem(hobbyfs::Foreign),
}

const MAGIC: &[(usize, &[u8], Foreign)] = &[
    (0, b"\x1F\x8B\x08", Foreign::Compressed("gzip", "gzip")),
    (0, b"\xFD7zXZ\0", Foreign::Compressed("xz", "xz")),
    (0, b"\x28\xB5\x2F\xFD", Foreign::Compressed("Zstandard", "zstd")),
    (0, b"BZh", Foreign::Compressed("bzip2", "bzip2")),
    (0, b"QFI\xFB", Foreign::VirtualDisk("qcow2", "qcow2")),
    (0, b"KDMV", Foreign::VirtualDisk("VMDK", "vmdk")),
    (0, b"# Disk DescriptorFile", Foreign::VirtualDisk("VMDK", "vmdk")),
    (0x40, b"\x7F\x10\xDA\xBE", Foreign::VirtualDisk("VDI", "vdi")),
    (0, b"conectix", Foreign::VirtualDisk("VHD", "vpc")),
    (0, b"vhdxfile", Foreign::VirtualDisk("VHDX", "vhdx")),
    (0, b"\x7FELF", Foreign::File("ELF")),
    (0, b"07070", Foreign::File("cpio")),
    // It ends its first sector as a boot sector does.
    (0x202, b"HdrS", Foreign::File("Linux kernel")),
    (0x200, b"EFI PART", Foreign::BareGpt),
    (0x1000, b"EFI PART", Foreign::BareGpt),
];

impl Foreign {
    /// What starts with `head`, if its magic leaves no doubt.
    pub fn by_magic(head: &[u8]) -> Option<Self> {
        let has = |at: usize, magic| head.get(at..).is_some_and(|rest| rest.starts_with(magic));
        let known = MAGIC.iter().find(|&&(at, magic, _)| has(at, magic));
        known.map(|&(.., found)| found).or(is_tar(head).then_some(Self::File("tar")))
    }

    /// What starts with `head`, by signs that boot code could show too.
    pub fn by_looks(head: &[u8]) -> Option<Self> {
        if head.get(510..512) == Some(&[0x55, 0xAA]) {
            return None;
        }
        let extension = infer::get(head).map(|kind| kind.extension());
        extension.or(is_text(head).then_some("text")).map(Self::File)
    }

    /// Whether this is a kind of file, whose first sector cannot be boot code.
    pub fn is_file(self) -> bool {
        !matches!(self, Self::Filesystem(_) | Self::BareGpt)
    }

    pub fn noun(self) -> String {
        match self {
            Self::Compressed(name, _) => format!("{name}-compressed data"),
            Self::VirtualDisk(name, _) => format!("a {name} virtual disk"),
            Self::File(kind) => format!("{kind} data"),
            Self::BareGpt => "a GPT without its protective MBR".into(),
            Self::Filesystem(found) => found.to_string(),
        }
    }

    /// Why `path` cannot be opened, and what to do about it.
    pub fn explain(self, path: &Path) -> String {
        let (noun, path) = (self.noun(), shown(path).to_string().replace('\'', r"'\''"));
        let command = match self {
            Self::Compressed(_, program) => format!("{program} -dc '{path}' > raw.img"),
            Self::VirtualDisk(_, name) => {
                format!("qemu-img convert -f {name} -O raw '{path}' raw.img")
            }
            Self::File(_) => return format!("no known filesystem found: it holds {noun}"),
            _ => return format!("holds {noun}, which hobbyfs does not read"),
        };
        format!("is {noun}, not a raw image; convert it with: {command}")
    }
}

/// The oldest archives have no magic, but every header has a checksum.
pub fn is_tar(head: &[u8]) -> bool {
    let Some(block) = head.get(..size_of::<tar::Header>()) else { return false };
    let mut header = tar::Header::from_byte_slice(block).clone();
    let stored = header.cksum().ok();
    header.set_cksum();
    stored.is_some() && stored == header.cksum().ok()
}

/// Lines of UTF-8, more varied than a pattern that a blank disk was filled with.
fn is_text(head: &[u8]) -> bool {
    let text = head.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    let is_printable = |c: char| !c.is_control() || c.is_ascii_whitespace();
    let mut seen = [false; 256];
    text.bytes().for_each(|byte| seen[usize::from(byte)] = true);
    let is_varied = seen.iter().filter(|&&seen| seen).count() >= 12;
    // The head may end in the middle of a character.
    head.len() - text.len() < 4
        && text.contains('\n')
        && text.chars().all(is_printable)
        && (is_varied || (head.len() as u64) < HEAD_LEN)
}
