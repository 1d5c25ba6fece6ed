//! The demo disks: every format, on whole disks and in partitions, with a few files.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use hobbyfs::Format;
use hobbyfs_cli::Mkfs;

use crate::process::build_dir;
use crate::{kernel, partitioned};

const NAMES: [&str; 4] = ["hda.img", "hdb.img", "hdc.img", "hdd.img"];
const SECTORS_PER_MIB: u32 = 2048;

/// Where the kernel mounts the demo volumes, in order. `/ocfs2` is encrypted.
pub const MOUNT_POINTS: [&str; 6] = ["/difffs", "/tfs", "/lowfs", "/flatfs", "/ocfs", "/ocfs2"];

/// The key that is built into the kernel.
pub fn key() -> Result<[u8; 64]> {
    let bytes = fs::read(kernel::source_dir().join("demo.key"))?;
    bytes.try_into().ok().context("demo.key must be 64 bytes")
}

/// The disks of `cargo xtask run`, made if they are missing or `fresh` is set. They are kept in
/// `target/demo`, or in `$HOBBYFS_DEMO_DIR`.
pub fn kept_disks(fresh: bool) -> Result<Vec<PathBuf>> {
    let directory = std::env::var_os("HOBBYFS_DEMO_DIR").map_or(build_dir("demo"), PathBuf::from);
    let disks = NAMES.map(|name| directory.join(name));
    let stale: Vec<_> = disks.iter().filter(|disk| fresh || !disk.exists()).collect();
    if !stale.is_empty() {
        eprintln!("Making the demo disks in {}", directory.display());
        fs::create_dir_all(&directory)?;
        // They appear by renaming, so an interrupted run leaves no half-made disk to be kept.
        let staging = tempfile::tempdir_in(&directory)?;
        for (made, disk) in build(staging.path())?.iter().zip(&disks) {
            if stale.contains(&disk) {
                fs::rename(made, disk)?;
            }
        }
    }
    Ok(disks.into())
}

/// Makes the four disks in `directory`.
pub fn build(directory: &Path) -> Result<[PathBuf; 4]> {
    let work = tempfile::tempdir_in(directory)?;
    let volume = |name: &str, about: &str, mkfs: Mkfs| -> Result<PathBuf> {
        let (tree, volume) = (work.path().join(name), work.path().join(format!("{name}.img")));
        write_tree(&tree, about)?;
        mkfs.from_dir(tree).create(&volume)?;
        Ok(volume)
    };
    let plain =
        |format: Format, about| volume(format.name(), about, Mkfs::new(format).size(16 << 20));
    let pair = |disk: &Path, first: PathBuf, second: PathBuf| {
        let [first_start, second_start, end] = [1, 17, 33].map(|mib| mib * SECTORS_PER_MIB);
        partitioned::assemble(disk, end.into(), &[(first_start, &first), (second_start, &second)])
    };

    let disks = NAMES.map(|name| directory.join(name));
    fs::rename(plain(Format::DiffFs, "DiffFS")?, &disks[0])?;
    fs::rename(plain(Format::Tfs, "TFS")?, &disks[1])?;
    pair(&disks[2], plain(Format::LowFs, "lowFS")?, plain(Format::FlatFs, "flat_fs")?)?;
    // It is small because `df` and `check` decrypt all of it, in software, under emulation.
    let encrypted = Mkfs::new(Format::Ocfs).size(4 << 20).key(&key()?);
    let secret = volume("ocfs2", "OCFS, encrypted with AES-256-XTS", encrypted)?;
    pair(&disks[3], plain(Format::Ocfs, "OCFS")?, secret)?;
    Ok(disks)
}

/// The contents of `/data/primes.txt`, which spans many sectors.
pub fn primes() -> String {
    let is_prime = |&n: &u32| (2..=n.isqrt()).all(|divisor| n % divisor != 0);
    (2..200_000).filter(is_prime).map(|prime| format!("{prime}\n")).collect()
}

/// Makes the demo files in the directory `root`, saying that their volume is `about`.
pub fn write_tree(root: &Path, about: &str) -> Result<()> {
    fs::create_dir_all(root.join("docs"))?;
    fs::create_dir_all(root.join("data"))?;
    let readme = format!("This volume is {about}.\nWhat you write here is kept until --fresh.\n");
    fs::write(root.join("README.txt"), readme)?;
    fs::write(root.join("docs/hello.txt"), format!("Hello from {about}.\n"))?;
    Ok(fs::write(root.join("data/primes.txt"), primes())?)
}
