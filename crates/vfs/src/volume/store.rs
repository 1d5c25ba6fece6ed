//! A device and its cache, with no driver yet.

use hobbyfs_blockdev::BlockDevice;

use crate::disk::{Attached, Disk, DiskState, ErasedDevice, Port, PortState};
use crate::driver::{Extent, Layout, Result};
use crate::hints::{Chains, NameState, Names};
use crate::memory::Plan;
use crate::session::OpenFile;
use crate::{Cipher, Error, ErrorKind, MountOptions};

/// Everything about a device that does not depend on its type.
pub(super) struct Store<'m> {
    pub memory: &'m mut [u8],
    plan: Plan,
    key: Option<&'m dyn Cipher>,
    pub region: Option<Extent>,
    pub port: PortState,
    pub disk: DiskState,
    names: NameState,
}

impl<'m> Store<'m> {
    pub fn new(memory: &'m mut [u8], options: &MountOptions<'m>) -> Result<Self> {
        let plan = Plan::new(memory.len())?;
        let mut disk = DiskState::default();
        (disk.clock, disk.read_only) = (options.clock, options.read_only);
        let (key, region) = (options.key, options.region);
        Ok(Self {
            memory,
            plan,
            key,
            region,
            port: PortState::default(),
            disk,
            names: NameState::default(),
        })
    }

    /// Starts afresh on `device`, with all of the region in reach.
    pub fn attach(&mut self, device: &mut dyn ErasedDevice) -> Result<()> {
        let whole = Extent::new(0, device.sector_count());
        let region = self.region.unwrap_or(whole);
        if !whole.covers(region) {
            return Err(ErrorKind::Truncated);
        }
        (self.port.start, self.port.sectors) = (region.start, region.len);
        self.disk.read_only |= device.is_read_only();
        self.open(device).0.reset();
        Ok(())
    }

    /// Assembles the cache for one operation.
    #[inline(never)] // Keeps its temporaries out of every operation's frame.
    pub fn open<'a>(
        &'a mut self,
        device: &'a mut dyn ErasedDevice,
    ) -> (Disk<'a>, &'a mut [OpenFile]) {
        let parts = self.plan.cut(self.memory);
        let mut port = Port { device, key: self.key, state: &mut self.port };
        port.refuel();
        let disk = Disk {
            port,
            state: &mut self.disk,
            window: parts.window,
            scratch: &mut [],
            lines: parts.lines,
            tags: parts.tags,
            intent: parts.intent,
            chains: Chains { tracks: parts.tracks, marks: parts.marks },
            names: Names { slots: parts.names, state: &mut self.names },
        };
        (disk, parts.files)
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
    let mut store = Store::new(memory, options)?;
    store.attach(&mut attached)?;
    let (mut disk, _) = store.open(&mut attached);
    let result = work(&mut disk).and_then(|value| disk.barrier().map(|()| value));
    result.map_err(|kind| attached.explain(kind))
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
