//! What a kernel with processes needs of a volume.

mod calls;
mod errors;
mod lifetimes;
mod links;
mod listing;
mod nodes;

use hobbyfs::blockdev::BlockDevice;
use hobbyfs::{Error, ErrorKind, FileSystem, Format, MountOptions, NewNode, OpenOptions};
use hobbyfs_testkit::device::{Counting, Fault, SparseDisk};
use hobbyfs_testkit::processes;
use hobbyfs_tests::subject;

use crate::Result;

type Volume<'m> = hobbyfs::Volume<'m, Counting<SparseDisk>>;

const POSIX: MountOptions = MountOptions::new().posix(true);
const READ: OpenOptions = OpenOptions::new().read(true);
const BOTH: OpenOptions = READ.write(true);

on_every_format!(system_calls, system_calls_with_cuts, system_calls_with_device_errors);

fn system_calls(format: Format) -> Result {
    Ok(processes::calls(&subject(format))?)
}

fn system_calls_with_cuts(format: Format) -> Result {
    Ok(processes::power_cuts(&subject(format))?)
}

fn system_calls_with_device_errors(format: Format) -> Result {
    Ok(processes::device_errors(&subject(format))?)
}

/// A new volume, `room` sectors larger than the smallest.
fn mount<'m>(
    format: Format,
    room: u64,
    memory: &'m mut [u8],
    options: MountOptions<'m>,
) -> Result<Volume<'m>> {
    let subject = subject(format);
    let disk = subject.volume_of(subject.fewest_sectors() + room)?;
    Ok(hobbyfs::mount_with(Counting::new(disk), memory, &options)?)
}

/// Syncs, and mounts again as after a power cut.
fn remount<'m>(mut volume: Volume<'m>, options: MountOptions<'m>) -> Result<Volume<'m>> {
    volume.sync()?;
    let (disk, memory) = volume.into_parts();
    Ok(hobbyfs::mount_with(disk, memory, &options)?)
}

/// `wanted`, or nearly as many nodes as the format has room for.
fn most_nodes(volume: &Volume, wanted: u64) -> u64 {
    wanted.min(volume.limits().max_nodes - 16)
}

fn refusal<T>(result: std::result::Result<T, Error<Fault>>) -> Option<ErrorKind> {
    result.err().map(|error| error.kind())
}

/// Makes files until not one more byte or name fits.
fn fill(volume: &mut Volume) -> Result {
    let root = volume.root();
    for number in 0.. {
        let Ok(file) = volume.create_at(root, format!("fill{number}").as_bytes(), NewNode::File)
        else {
            break;
        };
        let (mut len, mut step) = (0, 1 << 16);
        while step > 0 {
            match volume.write_at(file, len, &vec![0xF1; step]) {
                Ok(()) => len += step as u64,
                Err(_) => step /= 2,
            }
        }
    }
    let refused = (0..).find_map(|number| refusal(volume.create_dir(format!("/last{number}"))));
    assert_eq!(refused.map(ErrorKind::errno), Some(28));
    Ok(())
}
