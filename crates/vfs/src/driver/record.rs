//! The state record: a few bytes that a driver keeps where other readers do not look.
//!
//! It is a [`Header`], the driver's own state, and then a pending intent, if there is one.

use core::ops::Range;

use static_assertions::assert_eq_size;
use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::{Disk, INTENT_CAPACITY, Result, Sector, Stage};
use crate::ErrorKind;

const VERSION: u8 = 1;
/// An intent starts this far into its scratch sector, whose first byte so stays 0.
const SCRATCH_OFFSET: usize = 8;

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Header {
    /// Covers the rest of the spare area.
    crc: U32,
    version: u8,
    /// Nonzero if a [`Scratch`] stands in for the intent.
    indirect: u8,
    intent_len: U16,
}
assert_eq_size!(Header, [u8; 8]);

/// Points to an intent that is too large for the spare area.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Scratch {
    sector: U64,
    crc: U32,
}
assert_eq_size!(Scratch, [u8; 12]);

/// The zlib CRC-32, without a table: records are small and rare, and kernels are short of room.
pub(super) fn crc32(bytes: &[u8]) -> u32 {
    const CRC: crc::Crc<u32, crc::NoTable> =
        crc::Crc::<u32, crc::NoTable>::new(&crc::CRC_32_ISO_HDLC);
    CRC.checksum(bytes)
}

/// The part of one sector that holds a volume's state record.
#[derive(Debug, Clone, Copy)]
pub struct SpareArea {
    sector: u64,
    start: u16,
    end: u16,
    state_len: u16,
}

impl SpareArea {
    /// The `bytes` of `sector`: at least 20 more than the `state_len` that the driver stores.
    pub const fn new(sector: u64, bytes: Range<u16>, state_len: usize) -> Self {
        Self { sector, start: bytes.start, end: bytes.end, state_len: state_len as u16 }
    }

    /// The driver's state; all zeros if there is no valid record.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn load_state<T: FromBytes>(&self, disk: &mut Disk) -> Result<T> {
        let state = self.parse(disk.read(self.sector)?).map(|(_, state, _)| state);
        Ok(state.and_then(|state| T::read_from_bytes(state).ok()).unwrap_or_else(T::new_zeroed))
    }

    /// Stores the driver's state between two barriers.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn store_state<T: IntoBytes + Immutable>(&self, disk: &mut Disk, state: &T) -> Result<()> {
        disk.barrier()?;
        self.store(disk, Some(state.as_bytes()), 0, None)
    }

    /// Stores the first `len` bytes of the disk's intent buffer, or with 0 clears the intent.
    pub(super) fn store_intent(
        &self,
        disk: &mut Disk,
        len: usize,
        scratch: Option<u64>,
    ) -> Result<()> {
        if let Some(sector) = scratch {
            disk.create::<Sector>(sector)?;
            let (bytes, intent) = disk.edit_beside_intent(sector, Stage::Content)?;
            bytes[SCRATCH_OFFSET..][..len].copy_from_slice(&intent[..len]);
        } else if len > self.range().len() - self.intent_offset() {
            return Err(ErrorKind::Unsupported("a change too large for the state record"));
        }
        self.store(disk, None, len, scratch)
    }

    /// Copies a pending intent into the disk's intent buffer, and says how long it is.
    /// `Some(0)` means that the record names one, but it never reached its scratch sector.
    pub(super) fn load_intent(&self, disk: &mut Disk) -> Result<Option<usize>> {
        let Some((header, _, body)) = self.parse(disk.read(self.sector)?) else { return Ok(None) };
        let (len, room) = (usize::from(header.intent_len.get()), body.len());
        let scratch = Scratch::read_from_prefix(body).ok().filter(|_| header.indirect != 0);
        let (sector, offset, crc) = match scratch {
            _ if len == 0 => return Ok(None),
            Some((Scratch { sector, crc }, _)) => (sector.get(), SCRATCH_OFFSET, Some(crc.get())),
            None if len <= room => (self.sector, self.range().start + self.intent_offset(), None),
            None => return Ok(Some(0)),
        };
        if len > INTENT_CAPACITY || sector >= disk.sectors() {
            return Ok(Some(0));
        }
        let intent = disk.with_intent(|disk, intent| {
            disk.read_bytes(sector, offset as u64, &mut intent[..len])?;
            Ok(crc32(&intent[..len]))
        })?;
        Ok(Some(if crc.is_none_or(|crc| crc == intent) { len } else { 0 }))
    }

    fn range(&self) -> Range<usize> {
        self.start.into()..self.end.into()
    }

    fn intent_offset(&self) -> usize {
        size_of::<Header>() + usize::from(self.state_len)
    }

    fn parse<'b>(&self, sector: &'b Sector) -> Option<(&'b Header, &'b [u8], &'b [u8])> {
        let area = sector.get(self.range())?;
        let (header, rest) = Header::ref_from_prefix(area).ok()?;
        let (state, body) = rest.split_at_checked(self.state_len.into())?;
        let valid = header.version == VERSION && header.crc == crc32(&area[size_of::<U32>()..]);
        valid.then_some((header, state, body))
    }

    /// Writes the record and waits for it. Without `state` it keeps the one that is there.
    fn store(
        &self,
        disk: &mut Disk,
        state: Option<&[u8]>,
        len: usize,
        scratch: Option<u64>,
    ) -> Result<()> {
        let (bytes, intent) = disk.edit_beside_intent(self.sector, Stage::Content)?;
        let valid = self.parse(bytes).is_some();
        let area = &mut bytes[self.range()];
        let (head, body) = area.split_at_mut(self.intent_offset());
        let (header, old_state) = head.split_at_mut(size_of::<Header>());
        match state {
            Some(state) => super::store_padded(old_state, state),
            None if valid => {}
            None => old_state.fill(0),
        }
        let intent = &intent[..len];
        match scratch.map(|sector| Scratch { sector: sector.into(), crc: crc32(intent).into() }) {
            Some(scratch) => super::store_padded(body, scratch.as_bytes()),
            None => super::store_padded(body, intent),
        }
        // With nothing to say, the area goes back to the zeros that other tools expect.
        header.fill(0);
        if len != 0 || old_state.iter().any(|&byte| byte != 0) {
            let (indirect, intent_len) = (scratch.is_some().into(), (len as u16).into());
            let new = Header { crc: U32::ZERO, version: VERSION, indirect, intent_len };
            header.copy_from_slice(new.as_bytes());
            let (crc, covered) = area.split_at_mut(size_of::<U32>());
            crc.copy_from_slice(&crc32(covered).to_le_bytes());
        }
        disk.barrier()
    }
}
