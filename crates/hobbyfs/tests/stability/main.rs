//! Volumes that version 0.1.0 wrote must open whole, for ever.
//!
//! Never regenerate an image: a change that breaks one breaks users' disks too. Add a new one.
//!
//! Every image holds the same [`tree`]. One named `…-cut-…` lost power in the operation that it
//! names, while its state record was pending, and holds that tree once the record is honoured.

mod tree;

use std::fs::File;
use std::io::Read;

use flate2::read::GzDecoder;
use hobbyfs::blockdev::MemDisk;
use hobbyfs::{Format, MountOptions, Problem};

type Volume<'m> = hobbyfs::Volume<'m, MemDisk<Vec<u8>>>;

fn load(name: &str) -> MemDisk<Vec<u8>> {
    let path = format!("{}/tests/stability/images/{name}.img.gz", env!("CARGO_MANIFEST_DIR"));
    let mut bytes = Vec::new();
    GzDecoder::new(File::open(path).unwrap()).read_to_end(&mut bytes).unwrap();
    MemDisk::new(bytes)
}

fn findings(volume: &mut Volume) -> Vec<Problem> {
    let mut found = Vec::new();
    volume.check(&mut [0; 8192], |finding| found.push(finding.problem)).unwrap();
    found.dedup();
    found
}

/// Opens an image read-only and then read-write. `residue` is what its cut leaves for a repair.
fn assert_opens(name: &str, format: Format, options: MountOptions, residue: &[Problem]) {
    let (original, is_cut, memory) = (load(name), name.contains("-cut-"), &mut [0; 16 << 10]);

    let mut volume = hobbyfs::mount_with(load(name), memory, &options.read_only(true)).unwrap();
    assert_eq!(volume.driver().format(), format, "{name}");
    tree::assert_whole(&mut volume, name);
    assert_eq!(findings(&mut volume).contains(&Problem::Unfinished), is_cut, "{name}");
    let disk = volume.unmount().unwrap();
    assert!(disk.bytes() == original.bytes(), "{name}: a read-only mount wrote");

    let mut volume = hobbyfs::mount_with(disk, memory, &options).unwrap();
    tree::assert_whole(&mut volume, name);
    assert_eq!(findings(&mut volume), residue, "{name}");
    assert_eq!(volume.device().bytes() != original.bytes(), is_cut, "{name}: whether it wrote");

    volume.repair(&mut [0; 8192], |_| {}).unwrap();
    volume.write("/docs/new", [0xEE; 2000]).unwrap();
    volume.remove_file("/docs/new").unwrap();
    let mut volume = hobbyfs::mount_with(volume.unmount().unwrap(), memory, &options).unwrap();
    tree::assert_whole(&mut volume, name);
    assert_eq!(findings(&mut volume), [], "{name}");
}

fn assert_all_open(format: Format, options: MountOptions, names: &[&str]) {
    names.iter().for_each(|name| assert_opens(name, format, options, &[]));
}

#[test]
#[cfg(feature = "difffs")]
fn difffs() {
    let names = ["difffs", "difffs-cut-rename", "difffs-cut-slide", "difffs-cut-grow"];
    assert_all_open(Format::DiffFs, MountOptions::new(), &names);
}

#[test]
#[cfg(feature = "difffs")]
fn difffs_in_the_differentos_form() {
    let names = ["difffs-differentos", "difffs-differentos-cut-rename"];
    assert_all_open(Format::DiffFs, MountOptions::new(), &names);
}

#[test]
#[cfg(feature = "tfs")]
fn tfs() {
    assert_all_open(Format::Tfs, MountOptions::new(), &["tfs", "tfs-cut-rename"]);
}

#[test]
#[cfg(feature = "lowfs")]
fn lowfs() {
    let names = ["lowfs", "lowfs-cut-rename", "lowfs-cut-append"];
    assert_all_open(Format::LowFs, MountOptions::new(), &names);
}

#[test]
#[cfg(feature = "ocfs")]
fn ocfs() {
    assert_all_open(Format::Ocfs, MountOptions::new(), &["ocfs", "ocfs-cut-rename"]);
}

#[test]
#[cfg(feature = "encryption")]
fn encrypted_ocfs() {
    let key = hobbyfs::ocfs::Key::new(&std::array::from_fn(|index| index as u8));
    let names = ["ocfs-encrypted", "ocfs-encrypted-cut-rename"];
    assert_all_open(Format::Ocfs, MountOptions::new().key(&key), &names);
}

#[test]
#[cfg(feature = "flatfs")]
fn flatfs() {
    assert_all_open(Format::FlatFs, MountOptions::new(), &["flatfs", "flatfs-cut-rename"]);
    // The target of `/dangling` is unlinked, but not yet freed.
    assert_opens("flatfs-cut-remove", Format::FlatFs, MountOptions::new(), &[Problem::Leaked]);
}
