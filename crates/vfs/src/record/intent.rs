//! The bytes of an intent: a [`Span`] for its trigger, then each patch's span and new bytes.

use core::ops::Range;

use static_assertions::assert_eq_size;
use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::crc32;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct Span {
    pub sector: U64,
    pub offset: U16,
    pub len: U16,
    /// Of a patch's old bytes, or the trigger's new ones.
    pub crc: U32,
}
assert_eq_size!(Span, [u8; 16]);

impl Span {
    pub fn new(sector: u64, offset: usize, bytes: &[u8]) -> Self {
        let (offset, len) = ((offset as u16).into(), (bytes.len() as u16).into());
        Self { sector: sector.into(), offset, len, crc: crc32(bytes).into() }
    }

    pub fn range(&self) -> Range<usize> {
        let offset = usize::from(self.offset.get());
        offset..offset + usize::from(self.len.get())
    }
}

pub(crate) fn patches(intent: &[u8]) -> impl Iterator<Item = (&Span, &[u8])> {
    let mut rest = intent.get(size_of::<Span>()..).unwrap_or_default();
    core::iter::from_fn(move || {
        let (span, after) = Span::ref_from_prefix(rest).ok()?;
        let bytes;
        (bytes, rest) = after.split_at_checked(span.len.get().into())?;
        Some((span, bytes))
    })
}
