//! Showing an unfinished change as if it were finished, on a volume that may not be written.

use super::Port;
use crate::Extent;
use crate::record::{intent, journal};
use crate::result::Result;
use crate::sector::Sector;

/// An unfinished change that a read-only mount lays over what it reads. It is described by the
/// first bytes of [`Cache::pending`](super::Cache::pending).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Overlay {
    #[default]
    None,
    Intent {
        len: u16,
    },
    Journal {
        len: u16,
        first_copy: u64,
    },
}

impl Overlay {
    /// Changes the sectors in `buffer`, which were just read from `start` on.
    #[inline(never)] // Stays off the stack of every read.
    pub fn apply(
        &self,
        port: &mut Port,
        pending: &[u8],
        start: u64,
        buffer: &mut [Sector],
    ) -> Result<()> {
        let read = Extent::new(start, buffer.len() as u64);
        let index_of = |sector: u64| read.contains(sector).then(|| (sector - start) as usize);
        match *self {
            Self::None => {}
            Self::Intent { len } => {
                for (span, bytes) in intent::patches(&pending[..len.into()]) {
                    if let Some(index) = index_of(span.sector.get()) {
                        buffer[index][span.range()].copy_from_slice(bytes);
                    }
                }
            }
            Self::Journal { len, first_copy } => {
                for (copy, entry) in (first_copy..).zip(journal::entries(&pending[..len.into()])) {
                    if let Some(index) = index_of(entry.sector()) {
                        port.read(copy, &mut buffer[index..=index])?;
                        entry.restore_head(&mut buffer[index]);
                    }
                }
            }
        }
        Ok(())
    }
}
