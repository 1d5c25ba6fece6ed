//! Sectors that were seen to be free, and are set aside for files that grow in turns.

use hobbyfs_vfs::Extent;
use hobbyfs_vfs::driver::Disk;
use zerocopy::FromBytes;
use zerocopy::native_endian::U64;

/// A room's first sector and its length.
type Room = [U64; 2];

/// The rooms lie in the disk's notes, oldest first, so more memory serves more files.
#[derive(Debug, Default)]
pub struct Rooms {
    count: usize,
}

impl Rooms {
    /// Up to `wanted` sectors of the room that starts at `goal`, if there is one.
    pub fn take(&mut self, disk: &mut Disk, goal: u64, wanted: u64) -> Option<Extent> {
        let rooms = table(disk);
        let index = rooms[..self.count].iter().rposition(|[start, _]| *start == goal)?;
        let room = Extent::new(goal, rooms[index][1].get());
        self.remove(rooms, index);
        self.add(disk, room.skip(wanted));
        Some(room.take(wanted))
    }

    /// If the table is full, the room that was used longest ago is left to the allocator's next lap.
    pub fn add(&mut self, disk: &mut Disk, room: Extent) {
        if room.is_empty() {
            return;
        }
        let rooms = table(disk);
        if self.count == rooms.len() {
            self.remove(rooms, 0);
        }
        rooms[self.count] = [room.start.into(), room.len.into()];
        self.count += 1;
    }

    fn remove(&mut self, rooms: &mut [Room], index: usize) {
        rooms.copy_within(index + 1..self.count, index);
        self.count -= 1;
    }
}

fn table<'d>(disk: &'d mut Disk) -> &'d mut [Room] {
    <[Room]>::mut_from_prefix(disk.notes()).map(|(rooms, _)| rooms).unwrap_or_default()
}
