//! Calls every read-write operation of the path level on inputs that the optimiser cannot see.
//! It is linked and measured, never run.
#![no_std]
#![no_main]

use core::hint::black_box;

use hobbyfs::blockdev::MemDisk;
#[cfg(feature = "difffs")]
use hobbyfs::difffs::DiffFs as Driver;
#[cfg(feature = "flatfs")]
use hobbyfs::flatfs::FlatFs as Driver;
#[cfg(feature = "lowfs")]
use hobbyfs::lowfs::LowFs as Driver;
#[cfg(feature = "ocfs")]
use hobbyfs::ocfs::Ocfs as Driver;
use hobbyfs::prelude::*;
#[cfg(feature = "tfs")]
use hobbyfs::tfs::Tfs as Driver;
use hobbyfs::vfs::Volume;
use hobbyfs::{Attributes, MountOptions, OpenOptions};

// `memcpy` and its kin, which a kernel has anyway.
#[link(name = "c")]
unsafe extern "C" {}

#[unsafe(no_mangle)]
extern "C" fn _start() {
    black_box(exercise(black_box(&mut []), black_box(&mut []), black_box(&mut []), black_box(b"")));
}

fn exercise(disk: &mut [u8], memory: &mut [u8], buffer: &mut [u8], path: &[u8]) -> Option<()> {
    let options = black_box(MountOptions::new());
    let mut volume = Volume::<_, Driver>::mount(MemDisk::new(disk), memory, &options).ok()?;
    volume.create_dir(path).ok()?;
    volume.create_dir_all(path).ok()?;
    volume.write(path, path).ok()?;
    volume.read(path, buffer).ok()?;
    let mut file = volume.open_with(path, black_box(OpenOptions::new())).ok()?;
    file.write(path).ok()?;
    file.seek(black_box(SeekFrom::End(0))).ok()?;
    file.read(buffer).ok()?;
    file.set_len(black_box(0)).ok()?;
    drop(file);
    black_box(volume.metadata(path).ok()?);
    volume.set_attributes(path, &black_box(Attributes::new())).ok()?;
    for entry in volume.read_dir(path).ok()? {
        black_box(entry.ok()?);
    }
    volume.symlink(path, path).ok()?;
    volume.read_link(path, buffer).ok()?;
    volume.rename(path, black_box(path)).ok()?;
    volume.remove_file(path).ok()?;
    volume.remove_dir(path).ok()?;
    volume.remove_dir_all(path).ok()?;
    black_box(volume.space().ok()?);
    volume.unmount().ok().map(drop)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    loop {
        core::hint::spin_loop();
    }
}
