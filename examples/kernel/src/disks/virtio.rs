//! The first four virtio slots of QEMU's RISC-V machine. A kernel for more than one machine would
//! find them in the device tree.

use core::ptr::{self, NonNull};
use core::slice::ChunksMut;

use hobbyfs::Memory;
use hobbyfs::blockdev::Shared;
use hobbyfs::blockdev::virtio::virtio_drivers::transport::mmio::MmioTransport;
use hobbyfs::blockdev::virtio::virtio_drivers::{BufferDirection, Hal, PAGE_SIZE, PhysAddr};
use hobbyfs::blockdev::virtio::{VirtioBlk, VirtioError};
use spin::{LazyLock, Mutex, Once};

use super::Position;

/// Each volume gets a copy of the reference.
pub type Disk = &'static Shared<Driver>;
pub type DiskError = VirtioError;
type Driver = VirtioBlk<IdentityMapped, MmioTransport<'static>>;

pub const PREFIX: &str = "vd";

const FIRST_SLOT: usize = 0x1000_1000;
const SLOT_SPACING: usize = 0x1000;
const SLOT_SIZE: usize = 0x200;

static DRIVERS: [Once<Shared<Driver>>; Position::COUNT] = [const { Once::new() }; _];

/// The disk at `position`, unless that is empty. It is called once for each.
pub fn probe(Position(index): Position) -> Result<Option<Disk>, DiskError> {
    let slot = ptr::with_exposed_provenance_mut(FIRST_SLOT + index * SLOT_SPACING);
    // SAFETY: the slot's registers are mapped, and have no other driver.
    let found = unsafe { MmioTransport::new(NonNull::new_unchecked(slot), SLOT_SIZE) };
    let Ok(transport) = found else { return Ok(None) };
    let driver = VirtioBlk::new(transport)?;
    Ok(Some(DRIVERS[index].call_once(|| Shared::new(driver))))
}

pub fn model(_: &Disk) -> &str {
    "virtio disk"
}

/// There is no slower driver for `bench` to compare with.
pub fn textbook_driver(_: Position) -> Result<Option<Disk>, DiskError> {
    Ok(None)
}

/// Tells `virtio_drivers` about this kernel's memory, where every address is a physical one.
pub struct IdentityMapped;

/// A queue takes two pieces of a page each, or on a legacy device one piece of two pages.
const PIECE: usize = 2 * PAGE_SIZE;
static QUEUES: Memory<{ Position::COUNT * 2 * PIECE }> = Memory::new();
static FREE_PIECES: LazyLock<Mutex<ChunksMut<u8>>> =
    LazyLock::new(|| Mutex::new(QUEUES.take().expect("one boot").chunks_mut(PIECE)));

// SAFETY: `Memory` is zeroed and page-aligned, and each piece of it is handed out once.
unsafe impl Hal for IdentityMapped {
    fn dma_alloc(pages: usize, _: BufferDirection) -> (PhysAddr, NonNull<u8>) {
        let piece = FREE_PIECES.lock().next().expect("one queue for each position");
        let start = NonNull::from(&mut piece[..pages * PAGE_SIZE]).cast::<u8>();
        (start.as_ptr().expose_provenance() as PhysAddr, start)
    }

    unsafe fn dma_dealloc(_: PhysAddr, _: NonNull<u8>, _: usize) -> i32 {
        0
    }

    unsafe fn mmio_phys_to_virt(_: PhysAddr, _: usize) -> NonNull<u8> {
        unreachable!("only the PCI transport asks")
    }

    unsafe fn share(buffer: NonNull<[u8]>, _: BufferDirection) -> PhysAddr {
        buffer.as_ptr().expose_provenance() as PhysAddr
    }

    unsafe fn unshare(_: PhysAddr, _: NonNull<[u8]>, _: BufferDirection) {}
}
