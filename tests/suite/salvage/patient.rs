//! A volume to overwrite part of, and what must be left of it after a repair.

use std::collections::BTreeMap;
use std::ops::Range;

use hobbyfs::{Format, MIN_MEMORY, MountOptions};
use hobbyfs_testkit::device::{Recording, SparseDisk};
use hobbyfs_testkit::{Body, Tree};
use hobbyfs_tests::{Reference, image, subject};

use crate::{CLEAN, Result, findings, memory};

pub type Contents = BTreeMap<String, Body>;

#[derive(Debug, Clone, Copy)]
pub enum Destroyer {
    Byte(u8),
    Garbage(u64),
}

pub const DESTROYERS: [Destroyer; 3] =
    [Destroyer::Byte(0), Destroyer::Byte(0xFF), Destroyer::Garbage(1)];

#[derive(Clone)]
pub struct Patient {
    pub format: Format,
    pub disk: SparseDisk,
    /// The sector at which the volume starts.
    pub start: u64,
}

pub fn name(nth: usize) -> String {
    format!("file-{nth:02}")
}

impl Patient {
    /// `/d` holds `count` files, `/d/sub` with two more, and `/last`.
    pub fn new(format: Format, count: usize) -> Result<Self> {
        let (subject, mut memory) = (subject(format), memory());
        let blank = subject.volume_of(subject.fewest_sectors() + 300 + 8 * count as u64)?;
        let mut volume = hobbyfs::mount(blank, &mut memory)?;
        // DiffFS's root shares its sector with the first entry.
        volume.write("/first", "first")?;
        volume.create_dir("/d")?;
        for nth in 0..count {
            volume.write(format!("/d/{}", name(nth)), vec![nth as u8 + 1; 1 + nth * 97 % 1500])?;
            if nth == count / 3 {
                volume.create_dir("/d/sub")?;
                volume.write("/d/sub/x", "x")?;
                volume.write("/d/sub/y", "y")?;
            }
        }
        volume.write("/last", "last")?;
        Ok(Self { format, disk: volume.unmount()?, start: 0 })
    }

    pub fn reference(format: Format) -> Self {
        let Reference { name, start, .. } = Reference::of(format);
        Self { format, disk: image(name), start }
    }

    pub fn contents(&self) -> Result<Contents> {
        let (mut memory, options) = (memory(), MountOptions::new().read_only(true));
        let tree = Tree::read(&mut hobbyfs::mount_with(self.disk.clone(), &mut memory, &options)?)?;
        Ok(tree.iter().map(|(path, body)| (path.into(), body.clone())).collect())
    }

    pub fn node(&self, path: &str) -> Result<u64> {
        Ok(hobbyfs::mount(self.disk.clone(), &mut memory())?.symlink_metadata(path)?.node.get())
    }

    pub fn u64_at(&self, sector: u64, offset: u64) -> u64 {
        let at = sector * 512 + offset;
        u64::from_le_bytes(self.disk.bytes(at..at + 8).try_into().unwrap())
    }

    /// The bytes of the disk that hold the entry of `path`.
    pub fn entry(&self, path: &str) -> Result<Range<u64>> {
        let node = self.node(path)?;
        let (at, len) = match self.format {
            Format::DiffFs => ((self.start + 1) * 512 + (node - 1) * 344, 344),
            _ => ((self.start + node) * 512, 512),
        };
        Ok(at..at + len)
    }

    pub fn overwrite(&mut self, bytes: Range<u64>, destroyer: Destroyer) {
        let (at, len) = (bytes.start, bytes.end - bytes.start);
        let new = match destroyer {
            Destroyer::Byte(byte) => vec![byte; len as usize],
            Destroyer::Garbage(seed) => SparseDisk::garbage(1, seed ^ at << 8).bytes(0..len),
        };
        self.disk.patch(at, &new);
    }

    pub fn without_entry(&self, path: &str, destroyer: Destroyer) -> Result<Self> {
        let mut copy = self.clone();
        copy.overwrite(self.entry(path)?, destroyer);
        Ok(copy)
    }

    pub fn without_sector(&self, sector: u64, destroyer: Destroyer) -> Self {
        let (mut copy, at) = (self.clone(), (self.start + sector) * 512);
        copy.overwrite(at..at + 512, destroyer);
        copy
    }

    /// Repairs it in the least memory, which must mend all and leave it clean.
    pub fn repair(&self) -> Result<Recording> {
        let mut memory = [0; MIN_MEMORY];
        let mut volume = hobbyfs::mount(Recording::new(self.disk.clone()), &mut memory)?;
        let mut told = Vec::new();
        let report = volume.repair(&mut [0; MIN_MEMORY], |found| told.push(found.to_string()))?;
        assert_eq!((report.remaining, report.repaired), (0, told.len() as u64), "{told:#?}");
        assert_eq!(findings(&mut volume)?, CLEAN, "after {told:#?}");
        Ok(volume.unmount()?)
    }

    /// What it holds after a repair. It must then take writes that harm nothing.
    pub fn salvaged(&self) -> Result<Contents> {
        let repaired = Self { disk: self.repair()?.disk().clone(), ..*self };
        let (contents, mut memory) = (repaired.contents()?, memory());
        let mut volume = hobbyfs::mount(repaired.disk, &mut memory)?;
        volume.create_dir("/new")?;
        volume.write("/new/file", [0xEE; 20_000])?;
        assert_eq!(findings(&mut volume)?, CLEAN);
        volume.remove_dir_all("/new")?;
        assert_same(&Self { disk: volume.unmount()?, ..*self }.contents()?, &contents);
        Ok(contents)
    }
}

/// `contents` once the entry of `victim` is gone, and what it held is in `/lost+found`.
pub fn after_losing(contents: &Contents, victim: &str) -> Contents {
    let below = format!("{victim}/");
    let has_children = contents.keys().any(|path| path.starts_with(&below));
    let new_path = |path: &str| match path.strip_prefix(&below) {
        Some(rest) => Some(format!("/lost+found/{rest}")),
        None if path == victim => has_children.then(|| "/lost+found".into()),
        None => Some(path.into()),
    };
    contents.iter().filter_map(|(path, body)| Some((new_path(path)?, body.clone()))).collect()
}

/// Links are only required to be there, since some follow their targets.
pub fn assert_same(actual: &Contents, expected: &Contents) {
    let differs = |path: &&String| match (actual.get(*path), expected.get(*path)) {
        (Some(Body::Link(_)), Some(Body::Link(_))) => false,
        (one, other) => one != other,
    };
    let wrong: Vec<_> = actual.keys().chain(expected.keys()).filter(differs).collect();
    assert!(wrong.is_empty(), "missing, changed or revived: {wrong:?}");
}
