//! A stranger's kernel, as `cargo xtask new-user` builds it outside the checkout: a RAM disk and an
//! ATA disk, a volume in a `static`, and a descriptor table. Its `machine` is the example's.
#![no_std]
#![no_main]

#[allow(dead_code, unused_imports, reason = "it has more than this kernel needs")]
mod machine;

use hobbyfs::blockdev::MemDisk;
use hobbyfs::blockdev::ata::{AtaError, AtaPio, Drive, X86Ports};
use hobbyfs::prelude::*;
use hobbyfs::{ErrorKind, Format, Handle, Memory, OpenOptions, Volume};
use spin::Mutex;

type Result<T> = core::result::Result<T, hobbyfs::Error<AtaError>>;

static MEMORY: Memory<{ 64 << 10 }> = Memory::new();
static ROOT: Mutex<Option<Volume<'static, AtaPio<X86Ports>>>> = Mutex::new(None);
static DESCRIPTORS: Mutex<[Option<Handle>; 8]> = Mutex::new([None; 8]);

fn open(path: &str, options: OpenOptions) -> Result<usize> {
    let mut descriptors = DESCRIPTORS.lock();
    let free = descriptors.iter().position(Option::is_none).ok_or(ErrorKind::TooManyOpen)?;
    descriptors[free] = Some(ROOT.lock().as_mut().unwrap().open_handle(path, options)?);
    Ok(free)
}

fn handle(descriptor: usize) -> Result<Handle> {
    Ok(DESCRIPTORS.lock()[descriptor].ok_or(ErrorKind::StaleHandle)?)
}

fn read(descriptor: usize, buffer: &mut [u8]) -> Result<usize> {
    ROOT.lock().as_mut().unwrap().file(handle(descriptor)?).read(buffer)
}

fn write(descriptor: usize, data: &[u8]) -> Result<usize> {
    ROOT.lock().as_mut().unwrap().file(handle(descriptor)?).write(data)
}

fn use_ata_disk() -> Result<()> {
    // SAFETY: this is ring 0, and nothing else uses the channel.
    let disk = AtaPio::probe(unsafe { X86Ports::primary() }, Drive::Master)?;
    *ROOT.lock() = Some(hobbyfs::mount(disk, MEMORY.take().unwrap())?);

    let input = open("/input", OpenOptions::new().read(true))?;
    let output = open("/output", OpenOptions::new().write(true).create(true))?;
    let watcher = open("/output", OpenOptions::new().read(true))?;
    let (mut buffer, mut seen) = ([0; 4096], [0; 4096]);
    while let len @ 1.. = read(input, &mut buffer)? {
        write(output, &buffer[..len])?;
        assert_eq!(read(watcher, &mut seen)?, len);
        assert_eq!(seen[..len], buffer[..len]);
    }
    ROOT.lock().take().unwrap().unmount().map(drop)
}

fn use_ram_disk() {
    static BYTES: Memory<{ 256 << 10 }> = Memory::new();
    let (mut disk, mut memory) = (MemDisk::new(BYTES.take().unwrap()), [0; 4096]);
    hobbyfs::format(&mut disk, &mut memory, Format::FlatFs).unwrap();
    let mut volume = hobbyfs::mount(disk, &mut memory).unwrap();
    volume.create_dir_all("/etc").unwrap();
    volume.write("/etc/motd", "hello\n").unwrap();
    assert_eq!(volume.read("/etc/motd", &mut [0; 16]).unwrap(), b"hello\n");
}

extern "C" fn main() -> ! {
    use_ram_disk();
    use_ata_disk().unwrap();
    machine::power_off(machine::Exit::Success)
}
