//! A kernel with no allocator that mounts every volume on its disks and runs a shell. It runs on a
//! PC with IDE disks, and on RISC-V with virtio disks.
//!
//! Start with [`disks`] and [`storage`], which are all that it takes to get from the hardware to
//! mounted volumes, and go on to `shell/files.rs` for their use. Nothing in [`machine`] is about
//! filesystems.
#![no_std]
#![no_main]

mod bench;
mod disks;
mod machine;
mod shell;
mod storage;

use machine::Exit;

extern "C" fn main() -> ! {
    machine::serial::init();
    println!("hobbyfs example kernel");
    let storage = &mut *storage::STORAGE.lock();
    storage.mount_all();
    shell::run(storage);
    machine::power_off(if storage.unmount_all() { Exit::Success } else { Exit::Failure })
}
