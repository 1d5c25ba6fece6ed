//! Files that users mistake for images that we can open.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::error::shown;

/// Something recognised by its magic bytes.
#[derive(Debug, Clone, Copy)]
pub enum Foreign {
    /// With its name and the program that unpacks it.
    Compressed(&'static str, &'static str),
    /// With its name, and the one that `qemu-img` uses.
    VirtualDisk(&'static str, &'static str),
    Filesystem(&'static str),
}

const MAGIC: &[(u64, &[u8], Foreign)] = &[
    (0, b"\x1F\x8B\x08", Foreign::Compressed("gzip", "gzip")),
    (0, b"\xFD7zXZ\0", Foreign::Compressed("xz", "xz")),
    (0, b"\x28\xB5\x2F\xFD", Foreign::Compressed("Zstandard", "zstd")),
    (0, b"QFI\xFB", Foreign::VirtualDisk("qcow2", "qcow2")),
    (0, b"KDMV", Foreign::VirtualDisk("VMDK", "vmdk")),
    (0, b"# Disk DescriptorFile", Foreign::VirtualDisk("VMDK", "vmdk")),
    (0x40, b"\x7F\x10\xDA\xBE", Foreign::VirtualDisk("VDI", "vdi")),
    (0, b"conectix", Foreign::VirtualDisk("VHD", "vpc")),
    (0, b"vhdxfile", Foreign::VirtualDisk("VHDX", "vhdx")),
    (0x36, b"FAT1", Foreign::Filesystem("a FAT")),
    (0x52, b"FAT32", Foreign::Filesystem("a FAT")),
    (3, b"EXFAT   ", Foreign::Filesystem("an exFAT")),
    (3, b"NTFS    ", Foreign::Filesystem("an NTFS")),
    (0x438, b"\x53\xEF", Foreign::Filesystem("an ext2, ext3 or ext4")),
    (0x8001, b"CD001", Foreign::Filesystem("an ISO 9660")),
];

impl Foreign {
    /// What starts `offset` bytes into `file`, if it is known.
    pub fn at(file: &File, offset: u64) -> Option<Self> {
        MAGIC.iter().find_map(|&(at, magic, found)| {
            let mut bytes = vec![0; magic.len()];
            file.read_exact_at(&mut bytes, offset.checked_add(at)?).ok()?;
            (bytes == magic).then_some(found)
        })
    }

    pub fn noun(self) -> String {
        match self {
            Self::Compressed(name, _) => format!("{name}-compressed data"),
            Self::VirtualDisk(name, _) => format!("a {name} virtual disk"),
            Self::Filesystem(name) => format!("{name} volume"),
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
            Self::Filesystem(_) => return format!("holds {noun}, which hobbyfs does not read"),
        };
        format!("is {noun}, not a raw image; convert it with: {command}")
    }
}
