//! Formats a RAM disk, writes to it, mounts it again and reads it back.
//!
//! `cargo run --example ram_disk -- ocfs`

use hobbyfs::blockdev::MemDisk;
use hobbyfs::prelude::*;
use hobbyfs::{Format, OpenOptions};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let format = std::env::args().nth(1).map_or(Ok(Format::Tfs), |name| name.parse())?;
    let mut disk = MemDisk::new(vec![0; 4 << 20]);
    let mut memory = [0; 16 << 10];
    hobbyfs::format(&mut disk, &mut memory, format)?;

    let mut volume = hobbyfs::mount(disk, &mut memory)?;
    volume.create_dir_all("/var/log")?;
    volume.write("/var/log/boot", "mounted\n")?;
    volume.open_with("/var/log/boot", OpenOptions::new().append(true))?.write_all(b"appended\n")?;
    let disk = volume.unmount()?;

    let mut volume = hobbyfs::mount(disk, &mut memory)?;
    println!("{}: {} bytes free", volume.limits().type_name, volume.space()?.free_bytes);
    for entry in volume.read_dir("/var/log")? {
        println!("/var/log/{}", entry?.name);
    }
    print!("{}", core::str::from_utf8(volume.read("/var/log/boot", &mut [0; 64])?)?);
    Ok(())
}
