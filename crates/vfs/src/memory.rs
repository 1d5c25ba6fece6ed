//! Divides the caller's memory among the pool, the indexes and the tables.

use hobbyfs_blockdev::SECTOR_SIZE;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::ErrorKind;
use crate::cache::{FreedRun, MOST_SLOTS, Slot};
use crate::handles::OpenFile;
use crate::index::{Listing, Mark, NameLayout, NameSlot, Stretch, Track};
use crate::result::Result;
use crate::sector::Sector;
use crate::streams::{Loan, MOST_STREAMS, Stream, StreamState};

/// The least memory that mounting, formatting or checking needs, in bytes.
///
/// A device with [limits](hobbyfs_blockdev::DeviceLimits) needs its bounce buffer on top.
pub const MIN_MEMORY: usize = 4096;

/// The handles that fit in [`MIN_MEMORY`].
const FEWEST_FILES: usize = 16;
/// The pool's slots in [`MIN_MEMORY`]. The name index never leaves it fewer.
const FEWEST_SLOTS: usize = 5;
/// With less than this, each change is committed by itself, and no filters are wide.
const BATCHING_MEMORY: usize = 12 << 10;
/// With less than this, the pool has nothing to spare for streams.
const STREAMING_MEMORY: usize = 16_000;
/// A 16-bit hash tells no more names apart than this many bytes hold.
const MOST_NAME_BYTES: usize = 600 << 10;
/// Fewer bytes hold too few stretches, or too few names beside them.
const FEWEST_FILTERED_BYTES: usize = 1536;
/// In a smaller pool, shorter commands would cost a scan more than better filters save.
const LEFT_BY_CROWD: u16 = 24;

/// How many of each thing fit. Only `files` sets a limit; the rest only set the speed.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Plan {
    /// Bytes for the device's bounce buffer. The pool's buffers follow, once they are aligned.
    bounce: u32,
    buffers_at: u32,
    streams: u8,
    stream_bytes: u16,
    slots: u16,
    /// Buffers that the pool gives to the name index when that outgrows its own bytes.
    name_buffers: u16,
    /// The same, once it is [crowded](NameLayout::Crowded).
    crowd_buffers: u16,
    pub largest_layout: NameLayout,
    name_bytes: u32,
    /// Where the streams' own bytes end, and the table of open files starts.
    files_at: u32,
    files: u16,
    tracks: u16,
    marks: u16,
    freed: u16,
    listings: u8,
    notes: u16,
}

/// The caller's memory, cut up by a [`Plan`].
pub(crate) struct Parts<'a> {
    pub bounce: &'a mut [u8],
    pub buffers: &'a mut [Sector],
    pub overlay: &'a mut [u8],
    pub names: &'a mut [NameSlot],
    pub stretches: &'a mut [Stretch],
    pub open: OpenParts<'a>,
    pub slots: &'a mut [Slot],
    pub tracks: &'a mut [Track],
    pub marks: &'a mut [Mark],
    pub freed: &'a mut [FreedRun],
    pub listings: &'a mut [Listing],
    pub notes: &'a mut [u8],
}

/// All that a small read or append needs.
#[derive(Default)]
pub(crate) struct OpenParts<'a> {
    pub files: &'a mut [OpenFile],
    pub streams: &'a mut [Stream],
    pub stream_bytes: &'a mut [u8],
}

impl Plan {
    /// A plan for `memory`, whose first `bounce` bytes are the device's.
    pub fn new(memory: &[u8], bounce: usize, files: Option<u16>) -> Result<Self> {
        let more_files = usize::from(files.unwrap_or(0)).saturating_sub(FEWEST_FILES);
        let set_aside = more_files * size_of::<OpenFile>();
        let rest = memory.get(bounce..).filter(|rest| rest.len() >= MIN_MEMORY + set_aside);
        let rest = rest.ok_or(ErrorKind::TooLittleMemory)?;
        let padding = rest.as_ptr().align_offset(align_of::<u64>());
        let bytes = rest.len() - set_aside;
        let share = |divisor: usize, least, most| (bytes / divisor).clamp(least, most) as u16;
        let files = files.unwrap_or(share(2048, FEWEST_FILES, 1024));
        // A stream for each file that can be open, as far as that takes little.
        let streams = files.clamp(share(2048, 0, MOST_STREAMS), share(1024, 0, MOST_STREAMS));
        let (streams, stream_bytes) = if bytes >= STREAMING_MEMORY {
            (streams, share(20 * 8, 128, 2048) * 8)
        } else {
            (0, 0)
        };
        let batches = bytes >= BATCHING_MEMORY;
        // The caps are where a linear search of the table starts to cost more than it saves.
        let mut plan = Self {
            bounce: bounce as u32,
            buffers_at: (bounce + padding) as u32,
            streams: streams as u8,
            stream_bytes,
            slots: 0,
            name_buffers: 0,
            crowd_buffers: 0,
            largest_layout: NameLayout::Small,
            name_bytes: 0,
            files_at: 0,
            files,
            tracks: share(2048, 4, 128),
            marks: share(2000, 4, 512),
            freed: if batches { share(1500, 0, 256) } else { 0 },
            listings: share(8192, 1, 64) as u8,
            notes: share(48 * 8, 16, 4096) * 8,
        };
        let tables = usize::from(plan.files) * size_of::<OpenFile>()
            + usize::from(plan.streams) * size_of::<Stream>()
            + usize::from(plan.stream_bytes)
            + usize::from(plan.tracks) * size_of::<Track>()
            + usize::from(plan.marks) * size_of::<Mark>()
            + usize::from(plan.freed) * size_of::<FreedRun>()
            + usize::from(plan.listings) * size_of::<Listing>()
            + usize::from(plan.notes);
        // The name index gets a twentieth, and what is too little for another slot.
        let left = rest.len() - padding - tables;
        let per_slot = SECTOR_SIZE + size_of::<Slot>();
        let slots = ((left - (bytes / 20).clamp(420, MOST_NAME_BYTES)) / per_slot)
            .clamp(FEWEST_SLOTS, MOST_SLOTS);
        let name_bytes = (left - slots * per_slot).min(MOST_NAME_BYTES) / 8 * 8;
        (plan.slots, plan.name_bytes) = (slots as u16, name_bytes as u32);
        plan.files_at = plan.offset_of(plan.slots) + plan.name_bytes + u32::from(plan.stream_bytes);
        let buffers_for =
            |all: usize| (all.min(MOST_NAME_BYTES).saturating_sub(name_bytes) / SECTOR_SIZE) as u16;
        plan.name_buffers = buffers_for(bytes / 32 * 11).min((slots - FEWEST_SLOTS) as u16);
        let spare = plan.slots.saturating_sub(LEFT_BY_CROWD).max(plan.name_buffers);
        plan.crowd_buffers = buffers_for(bytes / 2).min(spare);
        plan.largest_layout = match name_bytes + usize::from(plan.name_buffers) * SECTOR_SIZE {
            _ if batches => NameLayout::Crowded,
            FEWEST_FILTERED_BYTES.. => NameLayout::Filtered,
            grown if grown > name_bytes => NameLayout::Grown,
            _ => NameLayout::Small,
        };
        Ok(plan)
    }

    /// The buffers that the name index has from the pool.
    pub fn lent_to_names(&self, layout: NameLayout) -> usize {
        match layout {
            NameLayout::Small => 0,
            NameLayout::Grown | NameLayout::Filtered => self.name_buffers.into(),
            NameLayout::Crowded => self.crowd_buffers.into(),
        }
    }

    /// The pool's last buffers go to the name index, then to an overlay, and then to a loan.
    #[inline]
    pub fn cut<'a>(
        &self,
        memory: &'a mut [u8],
        layout: NameLayout,
        has_overlay: bool,
        loan: Loan,
    ) -> Parts<'a> {
        let lent = self.lent_to_names(layout);
        let name_bytes = self.name_bytes as usize + lent * SECTOR_SIZE;
        let filter_bytes =
            if layout >= NameLayout::Filtered { name_bytes - name_bytes / 8 } else { 0 };
        let rest = &mut &mut *memory;
        let bounce = &mut take(rest, self.buffers_at as usize)[..self.bounce as usize];
        let buffers: &mut [Sector] = take(rest, usize::from(self.slots) - lent);
        let (buffers, overlay) = buffers.split_at_mut(buffers.len() - usize::from(has_overlay));
        let pooled = if loan.count > 0 { loan.first.into() } else { buffers.len() };
        let (buffers, loaned) = buffers.split_at_mut(pooled);
        let index = &mut take::<u8>(rest, name_bytes);
        let stretches = take(index, filter_bytes / size_of::<Stretch>());
        let names = index.len() / size_of::<NameSlot>();
        let own = take(rest, self.stream_bytes.into());
        let loaned = &mut loaned.as_flattened_mut()[..usize::from(loan.count) * SECTOR_SIZE];
        Parts {
            bounce,
            buffers,
            overlay: overlay.as_flattened_mut(),
            stretches,
            names: take(index, names),
            open: OpenParts {
                files: take(rest, self.files.into()),
                streams: take(rest, self.streams.into()),
                stream_bytes: if loan.count > 0 { loaned } else { own },
            },
            slots: take(rest, self.slots.into()),
            tracks: take(rest, self.tracks.into()),
            marks: take(rest, self.marks.into()),
            freed: take(rest, self.freed.into()),
            listings: take(rest, self.listings.into()),
            notes: take(rest, self.notes.into()),
        }
    }

    /// The same [`OpenParts`] as [`cut`](Self::cut) gives, without the streams that are not in use.
    /// The plan has made sure that they fit; `None` only takes less code than empty tables would.
    #[inline(always)] // It is a third of the work of a buffered call.
    pub fn cut_open<'a>(
        &self,
        memory: &'a mut [u8],
        streams: &StreamState,
    ) -> Option<OpenParts<'a>> {
        let StreamState { loan, count } = *streams;
        let (front, rest) = memory.split_at_mut_checked(self.files_at as usize)?;
        let (files, rest) =
            <[OpenFile]>::mut_from_prefix_with_elems(rest, self.files.into()).ok()?;
        let (streams, _) = <[Stream]>::mut_from_prefix_with_elems(rest, count.into()).ok()?;
        let (start, len) = match loan.count {
            0 => (self.files_at.wrapping_sub(self.stream_bytes.into()), self.stream_bytes.into()),
            count => (self.offset_of(loan.first), u32::from(count) * SECTOR_SIZE as u32),
        };
        let stream_bytes = front.get_mut(start as usize..start as usize + len as usize)?;
        Some(OpenParts { files, streams, stream_bytes })
    }

    /// Where one of the pool's buffers starts.
    fn offset_of(&self, buffer: u16) -> u32 {
        self.buffers_at + u32::from(buffer) * SECTOR_SIZE as u32
    }
}

/// The plan has made sure that the items fit, and are aligned.
#[inline]
fn take<'a, T: FromBytes + IntoBytes + Immutable>(
    memory: &mut &'a mut [u8],
    count: usize,
) -> &'a mut [T] {
    let items;
    (items, *memory) = <[T]>::mut_from_prefix_with_elems(core::mem::take(memory), count)
        .unwrap_or_else(|_| unreachable!());
    items
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::index::{FilterState, NameFilters};

    #[test]
    fn every_size_and_alignment_holds_its_plan() {
        extern crate std;
        let memory = &mut std::vec![0; 41 << 20];
        let large = (70_000..40 << 20).step_by(9973);
        for size in (MIN_MEMORY..70_000).step_by(7).chain(large) {
            let memory = &mut memory[size % 8..][..size];
            let most_files = (size - MIN_MEMORY) / size_of::<OpenFile>() + FEWEST_FILES;
            let files = [None, Some(0), Some(most_files as u16)][size % 3];
            let plan = Plan::new(memory, 0, files).unwrap();
            // Also where the index has all that it can use from the start, and takes no buffers.
            assert!(
                size < 1 << 20 || files.is_some() || plan.largest_layout == NameLayout::Crowded
            );
            let layouts =
                [NameLayout::Small, NameLayout::Grown, NameLayout::Filtered, NameLayout::Crowded];
            for layout in layouts.into_iter().filter(|&layout| layout <= plan.largest_layout) {
                let parts = plan.cut(memory, layout, false, Loan::default());
                assert!(parts.buffers.len() >= 5 && parts.names.len() >= 16, "{size}");
                let state = &mut FilterState::default();
                state.is_wide = layout == NameLayout::Crowded;
                let filters = NameFilters { stretches: parts.stretches, state };
                assert!(layout < NameLayout::Filtered || filters.capacity() >= 4, "{size}");
                assert_eq!(parts.notes.len(), plan.notes.into(), "{size}");
                let places =
                    |open: OpenParts| (open.files.as_ptr(), open.stream_bytes.as_ptr_range());
                let whole = places(parts.open);
                assert_eq!(
                    plan.cut_open(memory, &StreamState::default()).map(places),
                    Some(whole),
                    "{size}"
                );
            }
        }
        for (bounce, files) in [(1, None), (0, Some(17))] {
            let refusal = Plan::new(&memory[..MIN_MEMORY], bounce, files).unwrap_err();
            assert_eq!(refusal, ErrorKind::TooLittleMemory);
        }
    }
}
