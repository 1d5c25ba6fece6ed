//! A device and its cache, with no driver yet.

use hobbyfs_blockdev::{BlockDevice, SECTOR_SIZE};

use crate::cache::{
    Attached, Cache, CacheState, ErasedDevice, Freed, Overlay, Pool, PoolState, Port, PortState,
};
use crate::clock::TimeSource;
use crate::driver::{Disk, DiskState, Extent, Layout, Mountable, Result, Transfer};
use crate::handles::{HandleState, HandleTable, Mode, WRITES};
use crate::index::{
    ChainIndex, FilterState, Listings, NameFilters, NameIndex, NameLayout, NameState,
};
use crate::memory::{OpenParts, Plan};
use crate::operation::OpenFiles;
use crate::streams::{StreamState, Streams};
use crate::{Cipher, Error, ErrorKind, Handle, MountOptions};

/// Everything about a device that does not depend on its type. The tables are in `memory`, and
/// what else they need is here.
#[derive(Default)]
pub(super) struct Store<'m> {
    pub memory: &'m mut [u8],
    plan: Plan,
    key: Option<&'m dyn Cipher>,
    pub clock: TimeSource<'m>,
    pub region: Option<Extent>,
    pub port: PortState,
    pub disk: DiskState,
    cache: CacheState,
    pool: PoolState,
    names: NameState,
    filters: FilterState,
    freed: usize,
    chain_turn: u16,
    read_ahead: bool,
    handles: HandleState,
    streams: StreamState,
}

impl<'m> Store<'m> {
    /// A store that has yet to be [fitted](Self::fit) to its device.
    #[inline(never)] // Builds it in its place, and not in a copy.
    pub fn new(memory: &'m mut [u8], options: &MountOptions<'m>) -> Self {
        let MountOptions { key, clock, region, read_only, read_ahead, .. } = *options;
        let disk = DiskState { read_only, ..DiskState::default() };
        Self { memory, key, clock, region, disk, read_ahead, ..Self::default() }
    }

    /// Divides the memory, and puts all of the region in reach. [`reset`](Self::reset) it next.
    #[inline(never)] // Leaves the stack before the device is read.
    pub fn fit(&mut self, device: &mut dyn ErasedDevice, open_files: Option<u16>) -> Result<()> {
        self.plan = Plan::new(self.memory, device.take_bounce(self.memory)?, open_files)?;
        let (whole, limits) = (Extent::new(0, device.sector_count()), device.limits());
        let region = self.region.unwrap_or(whole);
        if !whole.covers(region) {
            return Err(ErrorKind::Truncated);
        }
        (self.port.start, self.port.sectors) = (region.start, region.len);
        self.port.sector_mask = (limits.sector_size() / SECTOR_SIZE - 1) as u8;
        self.port.buffer_mask = (limits.alignment() - 1) as u16;
        self.disk.read_only |= device.is_read_only();
        Ok(())
    }

    /// Forgets all that was learned from the disk, and every change that has not reached it.
    #[inline(never)] // Keeps a second `Disk` out of the caller's frame.
    pub fn reset(&mut self, device: &mut dyn ErasedDevice) {
        (self.names, self.cache, self.pool, self.streams) = Default::default();
        let (disk, open) = &mut self.open(device);
        disk.reset();
        open.streams.clear();
    }

    /// Starts afresh, and mounts the driver.
    #[inline(never)] // Keeps its `Disk` out of a frame that holds a whole volume.
    pub fn mount<F: Mountable>(&mut self, device: &mut dyn ErasedDevice) -> Result<F> {
        self.reset(device);
        let (disk, _) = &mut self.open(device);
        F::mount_on(disk)
    }

    /// The open files alone, for a call that may not need the cache.
    #[inline(never)]
    pub fn open_files(&mut self) -> OpenFiles<'_> {
        let parts = self.plan.cut_open(self.memory, &self.streams).unwrap_or_default();
        open_files(parts, &mut self.handles, &mut self.streams)
    }

    /// Reads at a handle's position if the bytes are buffered, and says whether they were.
    pub fn read_buffered(&mut self, handle: Handle, buffer: &mut [u8]) -> bool {
        let Some(parts) = self.plan.cut_open(self.memory, &self.streams) else { return false };
        let OpenFiles { mut handles, mut streams } =
            open_files(parts, &mut self.handles, &mut self.streams);
        let Ok(file) = handles.get(handle, Mode::READ) else { return false };
        let done = streams.read(handle.node(), file.position, buffer);
        file.position += if done { buffer.len() as u64 } else { 0 };
        done
    }

    /// Buffers an append at a handle's position if it can, and says whether it did.
    pub fn append_buffered(&mut self, handle: Handle, data: &[u8]) -> bool {
        let Some(parts) = self.plan.cut_open(self.memory, &self.streams) else { return false };
        let OpenFiles { mut handles, mut streams } =
            open_files(parts, &mut self.handles, &mut self.streams);
        let Ok(file) = handles.get(handle, WRITES) else { return false };
        let offset = (!handle.appends()).then_some(file.position);
        let end = streams.append(handle.node(), offset, data, &self.clock);
        end.map(|end| file.position = end).is_some()
    }

    /// Like [`append_buffered`](Self::append_buffered), at `offset` and leaving the position alone.
    pub fn append_buffered_at(&mut self, handle: Handle, offset: u64, data: &[u8]) -> bool {
        let (clock, offset) = (self.clock, (!handle.appends()).then_some(offset));
        let OpenFiles { mut handles, mut streams } = self.open_files();
        handles.get(handle, WRITES).is_ok()
            && streams.append(handle.node(), offset, data, &clock).is_some()
    }

    pub fn close(&mut self, handle: Handle) -> Result<()> {
        let OpenFiles { mut handles, mut streams } = self.open_files();
        handles.close(handle)?;
        if !handles.is_open(handle.node()) {
            streams.retire(handle.node());
        }
        Ok(())
    }

    pub fn has_open_handles(&self) -> bool {
        self.handles.any_open()
    }

    /// Gives the name index the room that it asked for in the last operation.
    #[inline]
    pub fn grow_names(&mut self, device: &mut dyn ErasedDevice) -> Result<()> {
        // The streams have to give their buffers back first.
        let can_grow = self.names.wanted != self.names.layout && self.streams.loan.count == 0;
        if can_grow { self.lay_out_names(device) } else { Ok(()) }
    }

    #[inline(never)]
    fn lay_out_names(&mut self, device: &mut dyn ErasedDevice) -> Result<()> {
        let NameState { layout, wanted, .. } = self.names;
        let more = self.plan.lent_to_names(wanted) - self.plan.lent_to_names(layout);
        let (disk, _) = &mut self.open(device);
        if more > 0 {
            disk.shrink_pool(more)?;
        }
        let kept = disk.set_names_aside()?;
        (self.names.layout, self.filters.is_wide) = (wanted, wanted == NameLayout::Crowded);
        if kept > 0 {
            self.open(device).0.take_names_back(kept);
        }
        Ok(())
    }

    /// Assembles the cache for one operation. Borrow the parts where they lie: a move is a copy.
    #[inline(never)] // Keeps its temporaries out of every operation's frame.
    pub fn open<'a>(&'a mut self, device: &'a mut dyn ErasedDevice) -> (Disk<'a>, OpenFiles<'a>) {
        // An overlay keeps the last buffer, where the name index would grow to.
        let has_overlay = self.cache.overlay != Overlay::None;
        let largest = if has_overlay { NameLayout::Small } else { self.plan.largest_layout };
        let parts = self.plan.cut(self.memory, self.names.layout, has_overlay, self.streams.loan);
        let buffers = parts.buffers;
        if self.pool.has_lent(buffers.len()) {
            Pool { slots: parts.slots, buffers, state: &mut self.pool }.reclaim();
        }
        self.port.renew_allowance();
        self.cache.begin_operation(self.read_ahead);
        let disk = Disk {
            cache: Cache {
                port: Port { device, bounce: parts.bounce, key: self.key, state: &mut self.port },
                pool: Pool { slots: parts.slots, buffers, state: &mut self.pool },
                freed: Freed { table: parts.freed, len: &mut self.freed },
                pending: parts.overlay,
                state: &mut self.cache,
            },
            state: &mut self.disk,
            chains: ChainIndex {
                tracks: parts.tracks,
                marks: parts.marks,
                turn: &mut self.chain_turn,
            },
            names: NameIndex { slots: parts.names, state: &mut self.names, largest },
            filters: NameFilters { stretches: parts.stretches, state: &mut self.filters },
            listings: Listings(parts.listings),
            clock: &self.clock,
            notes: parts.notes,
            scratch: &mut [],
            transfer: Transfer::default(),
        };
        (disk, open_files(parts.open, &mut self.handles, &mut self.streams))
    }
}

#[inline]
fn open_files<'a>(
    parts: OpenParts<'a>,
    handles: &'a mut HandleState,
    streams: &'a mut StreamState,
) -> OpenFiles<'a> {
    OpenFiles {
        handles: HandleTable { files: parts.files, state: handles },
        streams: Streams { streams: parts.streams, bytes: parts.stream_bytes, state: streams },
    }
}

/// Lends `work` a [`Disk`] over `device` without mounting it, and makes its changes durable.
///
/// # Errors
/// Those of `work`, [`ErrorKind::TooLittleMemory`], or [`ErrorKind::Truncated`] for a region that
/// passes the end of the device.
pub fn with_disk<D: BlockDevice, T>(
    device: &mut D,
    memory: &mut [u8],
    options: &MountOptions,
    work: impl FnOnce(&mut Disk) -> Result<T>,
) -> core::result::Result<T, Error<D::Error>> {
    let mut attached = Attached::new(device);
    let result = lend_disk(&mut attached, memory, options, |disk| {
        work(disk).and_then(|value| disk.barrier().map(|()| value))
    });
    result.map_err(|kind| attached.explain(kind))
}

#[inline(never)] // Leaves the stack before the caller goes on.
fn lend_disk<T>(
    device: &mut dyn ErasedDevice,
    memory: &mut [u8],
    options: &MountOptions,
    work: impl FnOnce(&mut Disk) -> Result<T>,
) -> Result<T> {
    let mut store = Store::new(memory, options);
    store.fit(device, options.open_files)?;
    store.reset(device);
    let (disk, _) = &mut store.open(device);
    work(disk)
}

/// Makes an empty volume of the format `L` on `device`.
///
/// This knows no other format, so it cannot erase another's signature; `hobbyfs::format` does.
///
/// # Errors
/// [`ErrorKind::TooSmall`], [`ErrorKind::ReadOnly`], or a device error.
pub fn format<L: Layout, D: BlockDevice>(
    device: &mut D,
    memory: &mut [u8],
    options: &MountOptions,
    layout: &L::Options,
) -> core::result::Result<(), Error<D::Error>> {
    with_disk(device, memory, options, |disk| {
        L::accepts(disk, layout)?;
        // Until the new signature is written, a cut must leave no volume rather than half of one.
        if L::probe(disk) == Ok(true) {
            L::erase_signature(disk)?;
            disk.barrier()?;
        }
        L::format(disk, layout)
    })
}
