//! Booting the kernel on scratch disks, and looking at those disks from the host.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex};
use std::{env, fs, io};

use crc::{CRC_32_ISO_HDLC, Crc};
use hobbyfs::blockdev::MemDisk;
use hobbyfs::ocfs::Key;
use hobbyfs::prelude::*;
use hobbyfs::{Format, MountOptions};
use hobbyfs_cli::Mkfs;
use tempfile::TempDir;
use xtask::kernel::Kernel;
use xtask::packages::Consent;
use xtask::platform::Platform;
use xtask::process::root;
use xtask::qemu::{Machine, escape};
use xtask::{demo, testing};

/// A machine with the kernel that is under test.
pub fn machine() -> Machine {
    machine_with(kernel_under_test())
}

pub fn kernel_under_test() -> Kernel {
    let given = env::var_os(testing::KERNEL_VARIABLE).map(|path| Platform::of(path.as_ref()));
    if given == Some(Platform::RiscvVirt) { Kernel::Riscv } else { Kernel::X86 }
}

/// A machine with `kernel`, which is built here unless `cargo xtask` has passed it in.
pub fn machine_with(kernel: Kernel) -> Machine {
    static BUILT: Mutex<BTreeMap<Kernel, PathBuf>> = Mutex::new(BTreeMap::new());
    let build = || kernel.bootable(false, Consent::Ask).unwrap();
    match env::var_os(testing::KERNEL_VARIABLE) {
        Some(given) if kernel == kernel_under_test() => Machine::new(given.as_ref()),
        _ => Machine::new(BUILT.lock().unwrap().entry(kernel).or_insert_with(build)),
    }
}

/// What the kernel printed while booting, and then in answer to each command.
pub struct Session {
    pub boot: String,
    pub replies: Vec<String>,
}

pub fn session(machine: Machine, commands: &[impl AsRef<str>]) -> Session {
    let script: String = commands.iter().map(|line| format!("{}\n", line.as_ref())).collect();
    let transcript = machine.transcript(&script).unwrap();
    let mut parts = vec![String::new()];
    for line in transcript.split_inclusive('\n') {
        let is_prompt = line.starts_with('/') && line.split(' ').next().unwrap().ends_with('>');
        if is_prompt { parts.push(String::new()) } else { *parts.last_mut().unwrap() += line }
    }
    assert_eq!(parts.pop().as_deref(), Some(""), "after the last prompt of:\n{transcript}");
    assert_eq!(parts.len(), commands.len() + 1, "{transcript}");
    Session { boot: parts.remove(0), replies: parts }
}

/// Runs each command, and requires exactly the reply beside it, less its last newline.
pub fn expect(machine: Machine, dialogue: &[(impl AsRef<str>, impl AsRef<str>)]) -> Session {
    let commands: Vec<_> = dialogue.iter().map(|(command, _)| command.as_ref()).collect();
    let session = session(machine, &commands);
    for ((command, expected), reply) in dialogue.iter().zip(&session.replies) {
        let reply = reply.strip_suffix('\n').unwrap_or(reply);
        assert_eq!(reply, expected.as_ref(), "`{}` after:\n{}", command.as_ref(), session.boot);
    }
    session
}

pub fn crc32(bytes: &[u8]) -> String {
    format!("{:08x}", Crc::<u32>::new(&CRC_32_ISO_HDLC).checksum(bytes))
}

/// Bytes in which no two sectors are alike.
pub fn noise(len: usize) -> Vec<u8> {
    (0..).flat_map(|word: u32| word.wrapping_mul(0x9E37_79B9).to_le_bytes()).take(len).collect()
}

/// A directory of disk images that is removed with it.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn demo_disks(&self) -> [PathBuf; 4] {
        demo::build(self.0.path()).unwrap()
    }

    /// Unpacks one of the reference images.
    pub fn reference(&self, name: &str) -> PathBuf {
        let packed = fs::File::open(fixture(&format!("{name}.img.gz"))).unwrap();
        let mut unpacked = fs::File::create(self.path(name)).unwrap();
        io::copy(&mut flate2::read::GzDecoder::new(packed), &mut unpacked).unwrap();
        self.path(name)
    }

    /// The `-drive` options for `image`, with an I/O error wherever one of QEMU's `blkdebug`
    /// `rules` says.
    pub fn faulty(&self, image: &Path, rules: &[&str]) -> String {
        let sections = rules.iter().map(|rule| format!("[inject-error]\nerrno = \"5\"\n{rule}\n"));
        fs::write(self.path("rules"), sections.collect::<String>()).unwrap();
        let (rules, image) = (escape(&self.path("rules")), escape(image));
        format!("format=raw,file.driver=blkdebug,file.config={rules},file.image.filename={image}")
    }

    /// A new volume that holds `contents` as `/file`.
    pub fn volume(&self, name: &str, mkfs: Mkfs, contents: &[u8]) -> PathBuf {
        let tree = tempfile::tempdir().unwrap();
        fs::write(tree.path().join("file"), contents).unwrap();
        mkfs.from_dir(tree.path()).create(self.path(name)).unwrap();
        self.path(name)
    }
}

pub fn mkfs(format: Format, mib: u64) -> Mkfs {
    Mkfs::new(format).size(mib << 20)
}

pub fn fixture(name: &str) -> PathBuf {
    root().join("tests/fixtures").join(name)
}

/// A volume as the host sees it, mounted read-only on a copy.
pub struct HostView(pub hobbyfs::Volume<'static, MemDisk<Vec<u8>>>);

impl HostView {
    /// Every volume of `images`, in the order in which the kernel mounts them.
    pub fn all(images: &[impl AsRef<Path>]) -> Vec<Self> {
        images.iter().flat_map(|image| Self::of(fs::read(image).unwrap())).collect()
    }

    pub fn of(bytes: Vec<u8>) -> Vec<Self> {
        static KEY: LazyLock<Key> = LazyLock::new(|| Key::new(&demo::key().unwrap()));
        let (disk, mut scratch) = (MemDisk::new(bytes), [0; hobbyfs::MIN_MEMORY]);
        let mount = |found: Result<hobbyfs::VolumeInfo, _>| {
            let options = found.unwrap().select(MountOptions::new().key(&*KEY).read_only(true));
            Self(hobbyfs::mount_with(disk.clone(), vec![0; 1 << 16].leak(), &options).unwrap())
        };
        hobbyfs::volumes(disk.clone(), &mut scratch).map(mount).collect()
    }

    pub fn read(&mut self, path: &str) -> Vec<u8> {
        let mut file = self.0.open(path).unwrap_or_else(|error| panic!("{path}: {error}"));
        let mut contents = vec![0; file.metadata().unwrap().len as usize];
        file.read_exact(&mut contents).unwrap();
        contents
    }

    pub fn assert_clean(&mut self) {
        self.0.check(&mut vec![0; 1 << 16], |finding| panic!("{finding}")).unwrap();
    }
}
