//! Which slot has which buffer. A command needs its sectors side by side, so slots trade buffers
//! when they are [lined up](Pool::line_up).

use core::ops::Range;

use super::{Pool, SlotId};
use crate::Extent;
use crate::sector::Sector;

impl Pool<'_> {
    pub fn bytes(&mut self, id: SlotId) -> &mut Sector {
        &mut self.buffers[usize::from(self.slots[usize::from(id.0)].buffer)]
    }

    pub fn owner(&self, buffer: usize) -> SlotId {
        self.slots[buffer].owner
    }

    /// Sectors whose copies lie in the first buffers, with no slots, until any buffer is given out.
    pub fn window(&self) -> Extent {
        self.state.window
    }

    /// Notes what the first buffers hold, which are [vacant](Self::vacate).
    pub fn set_window(&mut self, window: Extent) {
        self.state.window = window;
    }

    pub fn close_window(&mut self) {
        self.state.window = Extent::default();
    }

    /// Copies cached sectors to the first buffers, which are [vacant](Self::vacate).
    pub fn copy_to_front(&mut self, run: Extent) {
        for (buffer, sector) in (run.start..run.end()).enumerate() {
            if let Some(id) = self.find(sector) {
                let from = usize::from(self[id].buffer);
                self.buffers.copy_within(from..from + 1, buffer);
            }
        }
    }

    /// Puts `count` sectors from `first` on into consecutive buffers, starting at a multiple of
    /// `spacing`, which is a power of two. Each that is missing needs an empty slot, and holds anything.
    pub fn line_up(&mut self, first: u64, count: usize, spacing: usize) -> Range<usize> {
        self.close_window();
        let start = usize::from(self[self.find(first).unwrap_or(self.state.oldest)].buffer);
        let start = start.min(self.len() - count) & !(spacing - 1);
        for (sector, buffer) in (first..).zip(start..start + count) {
            let cached = self.find(sector);
            self.move_to(cached.unwrap_or(self.state.oldest), buffer);
            if cached.is_none() {
                self.claim(sector);
            }
        }
        start..start + count
    }

    /// The buffers of `first` and of the sectors that already lie behind it, `most` at most.
    pub fn lined_up(&self, first: SlotId, most: usize) -> Range<usize> {
        let start = usize::from(self[first].buffer);
        let buffers = start..self.len().min(start + most);
        let follows = |&(buffer, sector): &(usize, u64)| self[self.owner(buffer)].sector == sector;
        start..start + buffers.zip(self[first].sector..).take_while(follows).count()
    }

    /// Whether no sector is in the first `count` buffers.
    pub fn is_vacant(&self, count: usize) -> bool {
        self.slots[..count].iter().all(|slot| self[slot.owner].is_empty())
    }

    /// Moves every sector out of the first `count` buffers. The `count` oldest slots must be empty.
    /// Those from `spare` on are tried first, since the older ones mostly have such buffers themselves.
    pub fn vacate(&mut self, count: usize, mut spare: SlotId) {
        for buffer in 0..count {
            if !self[self.owner(buffer)].is_empty() {
                spare = self.empty_slot_behind(count, spare);
                self.move_to(spare, buffer);
            }
        }
    }

    /// An empty slot whose buffer is not among the first `count`: from `id` on, or else from the oldest.
    fn empty_slot_behind(&self, count: usize, mut id: SlotId) -> SlotId {
        loop {
            match &self[id] {
                slot if !slot.is_empty() => id = self.state.oldest,
                slot if usize::from(slot.buffer) < count => id = slot.newer,
                _ => return id,
            }
        }
    }

    /// Trades buffers with whichever slot has `buffer`.
    #[inline]
    pub fn move_to(&mut self, id: SlotId, buffer: usize) {
        if usize::from(self[id].buffer) != buffer {
            self.trade(id, self.owner(buffer));
        }
    }

    fn trade(&mut self, one: SlotId, other: SlotId) {
        let (a, b) = (usize::from(self[one].buffer), usize::from(self[other].buffer));
        match (self[one].is_empty(), self[other].is_empty()) {
            (true, true) => {}
            (true, false) => self.buffers.copy_within(b..b + 1, a),
            (false, true) => self.buffers.copy_within(a..a + 1, b),
            (false, false) => {
                // The slice's own `swap` would put a whole sector on the stack.
                let (low, high) = self.buffers.split_at_mut(a.max(b));
                core::mem::swap(&mut low[a.min(b)], &mut high[0]);
            }
        }
        (self[one].buffer, self[other].buffer) = (b as u16, a as u16);
        (self.slots[b].owner, self.slots[a].owner) = (one, other);
    }

    /// Gives up the last buffer, by retiring the oldest slot, which must be empty.
    pub fn lend_oldest(&mut self) {
        self.close_window();
        let id = self.state.oldest;
        self.unlink(id);
        self.state.len -= 1;
        self.move_to(id, self.state.len);
    }

    /// Takes back the lent buffers that are in `buffers` again.
    pub fn reclaim(&mut self) {
        while self.state.len < self.buffers.len() {
            let id = self.owner(self.state.len);
            self.link(id);
            (self.state.oldest, self.state.len) = (id, self.state.len + 1);
        }
    }
}
