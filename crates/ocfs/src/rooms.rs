//! Sectors that were seen to be free, and are set aside for files that grow in turns.

use hobbyfs_vfs::Extent;
use hobbyfs_vfs::driver::Disk;
use zerocopy::native_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// A room that this many turns have passed by is taken to be a finished file's.
const IDLE_TURNS: u32 = 256;
/// This many sectors may be read for rooms that are never used.
const MOST_DEBT: u16 = 2048;
/// Until rooms [have paid](Rooms::have_paid) they have no more sectors, since each file may get only one append.
const FIRST_ROOM: u16 = 12;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Room {
    start: U64,
    len: U32,
    /// The [turn](Rooms::turn) in which it was last used.
    used: U32,
}

/// The rooms lie in the disk's notes, oldest first, so more memory serves more files.
#[derive(Debug, Default)]
pub struct Rooms {
    count: u16,
    /// The sectors that were read for rooms, less what has been [repaid](Self::repay).
    debt: u16,
    /// Counts how often a file has looked for its room, and wraps around.
    turn: u32,
    /// A file has used up its room, or come back to it after another had one.
    have_paid: bool,
}

impl Rooms {
    /// Up to `wanted` sectors of the room that starts at `goal`, if there is one.
    pub fn take(&mut self, disk: &mut Disk, goal: u64, wanted: u64) -> Option<Extent> {
        self.turn = self.turn.wrapping_add(1);
        let rooms = table(disk);
        let index = rooms[..self.count as usize].iter().rposition(|room| room.start == goal)?;
        let room = Extent::new(goal, rooms[index].len.into());
        self.have_paid |= index + 1 < self.count.into() || wanted >= room.len;
        self.remove(rooms, index);
        self.add(disk, room.skip(wanted));
        Some(room.take(wanted))
    }

    pub fn newest(&self, disk: &mut Disk) -> Option<Extent> {
        let room = table(disk)[..self.count as usize].last()?;
        Some(Extent::new(room.start.get(), room.len.into()))
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Says whether another room can be added. In a full table it takes the place of one that is
    /// idle, which is left to the allocator's next lap. Dropping one that is in use would waste the
    /// reads that found it, at every turn.
    pub fn make_place(&mut self, disk: &mut Disk) -> bool {
        let rooms = table(disk);
        let is_idle = |room: &Room| self.turn.wrapping_sub(room.used.get()) >= IDLE_TURNS;
        if self.count as usize == rooms.len() && is_idle(&rooms[0]) {
            self.remove(rooms, 0);
        }
        (self.count as usize) < rooms.len()
    }

    /// The most sectors that a new room should have. That falls while rooms are left unused, as when
    /// a file is cut back after each append.
    pub fn allowance(&self) -> u64 {
        let most = MOST_DEBT.saturating_sub(self.debt) / 4;
        u64::from(if self.have_paid { most } else { most.min(FIRST_ROOM) })
    }

    /// Notes that `sectors` have been put to use.
    pub fn repay(&mut self, sectors: u64) {
        self.debt = u64::from(self.debt).saturating_sub(sectors) as u16;
    }

    /// Adds a new room, which [has a place](Self::make_place) and is within the allowance.
    pub fn open(&mut self, disk: &mut Disk, room: Extent) {
        self.debt += room.len as u16;
        self.add(disk, room);
    }

    fn add(&mut self, disk: &mut Disk, room: Extent) {
        if !room.is_empty() {
            let (start, len) = (room.start.into(), (room.len as u32).into());
            table(disk)[self.count as usize] = Room { start, len, used: self.turn.into() };
            self.count += 1;
        }
    }

    fn remove(&mut self, rooms: &mut [Room], index: usize) {
        rooms.copy_within(index + 1..self.count as usize, index);
        self.count -= 1;
    }
}

fn table<'d>(disk: &'d mut Disk) -> &'d mut [Room] {
    <[Room]>::mut_from_prefix(disk.notes()).map(|(rooms, _)| rooms).unwrap_or_default()
}
