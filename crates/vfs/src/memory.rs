//! Divides the caller's memory among the caches and tables.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::ErrorKind;
use crate::disk::Tag;
use crate::driver::{INTENT_CAPACITY, Result, Sector};
use crate::hints::{Mark, NameSlot, Track};
use crate::session::OpenFile;

/// The least memory that mounting, formatting or checking needs, in bytes.
pub const MIN_MEMORY: usize = 4096;

/// How many of each thing fit. Only `files` sets a limit; the rest only set the speed.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Plan {
    window: usize,
    lines: usize,
    files: usize,
    tracks: usize,
    marks: usize,
}

/// The caller's memory, cut up by a [`Plan`].
pub(crate) struct Parts<'a> {
    pub window: &'a mut [Sector],
    pub lines: &'a mut [Sector],
    pub intent: &'a mut [u8],
    pub tags: &'a mut [Tag],
    pub files: &'a mut [OpenFile],
    pub tracks: &'a mut [Track],
    pub marks: &'a mut [Mark],
    pub names: &'a mut [NameSlot],
}

impl Plan {
    pub fn new(bytes: usize) -> Result<Self> {
        if bytes < MIN_MEMORY {
            return Err(ErrorKind::TooLittleMemory);
        }
        // Half goes to the data window and a tenth to metadata; names get whatever is left.
        // The caps are where a linear search of the table starts to cost more than it saves.
        Ok(Self {
            window: ((bytes - 2048) / 1000).min(512),
            lines: (2 + bytes / 5000).clamp(3, 96),
            files: (bytes / 2048).clamp(16, 1024),
            tracks: (bytes / 12_000).clamp(2, 64),
            marks: (bytes / 1600).clamp(4, 512),
        })
    }

    pub fn cut<'a>(&self, memory: &'a mut [u8]) -> Parts<'a> {
        let misaligned = memory.as_ptr().align_offset(align_of::<u64>());
        let rest = &mut memory.get_mut(misaligned..).unwrap_or_default();
        Parts {
            window: take(rest, self.window),
            lines: take(rest, self.lines),
            intent: take(rest, INTENT_CAPACITY),
            tags: take(rest, self.lines),
            files: take(rest, self.files),
            tracks: take(rest, self.tracks),
            marks: take(rest, self.marks),
            names: {
                let count = rest.len() / size_of::<NameSlot>();
                take(rest, count)
            },
        }
    }
}

fn take<'a, T: FromBytes + IntoBytes + Immutable>(
    memory: &mut &'a mut [u8],
    count: usize,
) -> &'a mut [T] {
    let (items, rest) =
        <[T]>::mut_from_prefix_with_elems(core::mem::take(memory), count).unwrap_or_default();
    *memory = rest;
    items
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_size_and_alignment_holds_its_plan() {
        let memory = &mut [0; 80_000];
        for size in (MIN_MEMORY..70_000).step_by(7) {
            let plan = Plan::new(size).unwrap();
            let parts = plan.cut(&mut memory[size % 8..][..size]);
            assert!(parts.window.len() >= 2 && parts.lines.len() >= 3, "{size}");
            assert_eq!(parts.marks.len(), plan.marks, "{size}");
            assert!(parts.names.len() >= 16, "{size}");
        }
        assert_eq!(Plan::new(MIN_MEMORY - 1).unwrap_err(), ErrorKind::TooLittleMemory);
    }
}
