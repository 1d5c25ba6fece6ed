//! The bytes of the state record, which a driver keeps where other readers do not look.
//!
//! It is a [`Header`], the driver's own state, and then what is [`Pending`]: an [`intent`], or a
//! reference to one, or to a [`journal`].

pub(crate) mod intent;
pub(crate) mod journal;

use core::ops::Range;

use static_assertions::assert_eq_size;
use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::sector::{Sector, store_padded};

const VERSION: u8 = 1;
/// A record has this version only while it refers to a journal.
const JOURNAL_VERSION: u8 = 2;

/// The most bytes in an intent, or in a journal's list of sectors.
pub(crate) const CAPACITY: usize = 456;
/// Either starts this far into a sector of its own, whose first bytes so stay 0.
pub(crate) const SCRATCH_OFFSET: usize = 8;

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Header {
    /// Covers the rest of the spare area.
    crc: U32,
    version: u8,
    /// Nonzero if a [`StoredReference`] stands in for what is pending.
    indirect: u8,
    len: U16,
}
assert_eq_size!(Header, [u8; 8]);

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct StoredReference {
    sector: U64,
    checksum: U32,
}
assert_eq_size!(StoredReference, [u8; 12]);

/// Points to `len` bytes in a free sector, which count only if they match `checksum`.
#[derive(Clone, Copy)]
pub(crate) struct Reference {
    pub sector: u64,
    pub len: usize,
    pub checksum: u32,
}

/// A change that the next mount must finish.
#[derive(Clone, Copy)]
pub(crate) enum Pending<'a> {
    Nothing,
    Intent(&'a [u8]),
    /// An intent too large for the spare area.
    SpilledIntent(Reference),
    Journal(Reference),
}

/// The zlib CRC-32.
#[inline(never)] // Would be copied into many callers.
pub(crate) fn crc32(bytes: &[u8]) -> u32 {
    static CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);
    CRC.checksum(bytes)
}

/// The part of one sector that holds a volume's state record.
#[derive(Debug, Clone, Copy)]
pub struct SpareArea {
    pub(crate) sector: u64,
    start: u16,
    end: u16,
    state_len: u16,
}

impl SpareArea {
    /// The `bytes` of `sector`: at least 20 more than the `state_len` that the driver stores.
    pub const fn new(sector: u64, bytes: Range<u16>, state_len: usize) -> Self {
        Self { sector, start: bytes.start, end: bytes.end, state_len: state_len as u16 }
    }

    /// The longest intent that needs no sector of its own.
    pub(crate) fn room(&self) -> usize {
        self.range().len() - size_of::<Header>() - usize::from(self.state_len)
    }

    /// The driver's state and what is pending, if `sector` holds a valid record.
    pub(crate) fn decode<'b>(&self, sector: &'b Sector) -> Option<(&'b [u8], Pending<'b>)> {
        let area = sector.get(self.range())?;
        let (header, rest) = Header::ref_from_prefix(area).ok()?;
        let (state, body) = rest.split_at_checked(self.state_len.into())?;
        let known = matches!(header.version, VERSION | JOURNAL_VERSION);
        if !known || header.crc != crc32(&area[size_of::<U32>()..]) {
            return None;
        }
        let len = usize::from(header.len.get());
        let (StoredReference { sector, checksum }, _) = FromBytes::read_from_prefix(body).ok()?;
        let reference = Reference { sector: sector.get(), len, checksum: checksum.get() };
        let pending = match (header.version, header.indirect != 0) {
            (JOURNAL_VERSION, true) => Pending::Journal(reference),
            (JOURNAL_VERSION, false) => return None,
            _ if len == 0 => Pending::Nothing,
            (_, true) => Pending::SpilledIntent(reference),
            (_, false) => Pending::Intent(body.get(..len).unwrap_or_default()),
        };
        Some((state, pending))
    }

    /// Puts a record into `sector`. Without `state` it keeps the one that is there.
    pub(crate) fn encode(&self, sector: &mut Sector, state: Option<&[u8]>, pending: Pending) {
        let keeps_state = state.is_none() && self.decode(sector).is_some();
        let area = &mut sector[self.range()];
        let (header, rest) = area.split_at_mut(size_of::<Header>());
        let (stored_state, body) = rest.split_at_mut(self.state_len.into());
        match state {
            Some(state) => store_padded(stored_state, state),
            None if keeps_state => {}
            None => stored_state.fill(0),
        }
        let stored;
        let (bytes, len, indirect) = match pending {
            Pending::Nothing => (&[][..], 0, 0),
            Pending::Intent(intent) => (intent, intent.len(), 0),
            Pending::SpilledIntent(to) | Pending::Journal(to) => {
                stored = StoredReference { sector: to.sector.into(), checksum: to.checksum.into() };
                (stored.as_bytes(), to.len, 1)
            }
        };
        store_padded(body, bytes);
        // With nothing to say, the area goes back to the zeros that other tools expect.
        header.fill(0);
        if len != 0 || stored_state.iter().any(|&byte| byte != 0) {
            let is_journal = matches!(pending, Pending::Journal(_));
            let version = if is_journal { JOURNAL_VERSION } else { VERSION };
            let new = Header { crc: U32::ZERO, version, indirect, len: (len as u16).into() };
            header.copy_from_slice(new.as_bytes());
            let (crc, covered) = area.split_at_mut(size_of::<U32>());
            crc.copy_from_slice(&crc32(covered).to_le_bytes());
        }
    }

    fn range(&self) -> Range<usize> {
        self.start.into()..self.end.into()
    }
}
