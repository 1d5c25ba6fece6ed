//! A simulated virtio disk, which serves its queue when it is notified. It has its own copy of the
//! standard's numbers.
#![allow(unsafe_code, reason = "a device follows the addresses that it is given")]

use std::cell::RefCell;
use std::ptr::{self, NonNull};

use hobbyfs_blockdev::virtio::virtio_drivers::transport::{
    DeviceStatus, DeviceType, InterruptStatus, Transport,
};
use hobbyfs_blockdev::virtio::virtio_drivers::{BufferDirection, Error, Hal, PhysAddr};
use zerocopy::{FromBytes, Immutable, IntoBytes};

pub const SIZE_MAX: u64 = 1 << 1;
pub const READ_ONLY: u64 = 1 << 5;
pub const BLK_SIZE: u64 = 1 << 6;
pub const FLUSH: u64 = 1 << 9;

pub struct Device {
    pub kind: DeviceType,
    pub features: u64,
    pub capacity: u64,
    pub size_max: u32,
    pub blk_size: u32,
    /// The first 64 KiB of the disk, which all of it repeats.
    pub bytes: Vec<u8>,
    /// Each request's type, sector and length.
    pub log: Vec<(u32, u64, usize)>,
    /// What every request ends with.
    pub status: u8,
    /// The number of descriptors, and where they and the two rings are.
    queue: Option<(u16, [PhysAddr; 3])>,
}

impl Device {
    pub fn new(features: u64) -> RefCell<Self> {
        RefCell::new(Self {
            kind: DeviceType::Block,
            features,
            capacity: 128,
            size_max: 8192,
            blk_size: 4096,
            bytes: vec![0; 64 << 10],
            log: Vec::new(),
            status: 0,
            queue: None,
        })
    }

    fn serve(&mut self) {
        let (size, [descriptors, available, used]) = self.queue.unwrap();
        let served: u16 = load(used + 2);
        let head: u16 = load(available + 4 + 2 * u64::from(served % size));
        let mut chain = Vec::new();
        let mut next = Some(head);
        while let Some(index) = next {
            let descriptor = descriptors + 16 * u64::from(index);
            chain.push(memory(load(descriptor), load::<u32>(descriptor + 8) as usize));
            next = (load::<u16>(descriptor + 12) & 1 != 0).then(|| load(descriptor + 14));
        }
        chain.pop().unwrap()[0] = self.status;
        let header = chain.remove(0);
        self.execute(header, chain.pop().unwrap_or_default());
        store(used + 4 + 8 * u64::from(served % size), u32::from(head));
        store(used + 2, served.wrapping_add(1));
    }

    fn execute(&mut self, header: &[u8], data: &mut [u8]) {
        let kind = u32::read_from_bytes(&header[..4]).unwrap();
        let sector = u64::read_from_bytes(&header[8..]).unwrap();
        self.log.push((kind, sector, data.len()));
        let stored = &mut self.bytes[(sector % 128) as usize * 512..][..data.len()];
        match kind {
            0 => data.copy_from_slice(stored),
            1 => stored.copy_from_slice(data),
            _ => {}
        }
    }
}

fn memory(address: PhysAddr, len: usize) -> &'static mut [u8] {
    // SAFETY: the driver has shared this memory, and leaves it alone until `notify` returns.
    unsafe {
        std::slice::from_raw_parts_mut(ptr::with_exposed_provenance_mut(address as usize), len)
    }
}

fn load<T: FromBytes>(address: PhysAddr) -> T {
    T::read_from_bytes(memory(address, size_of::<T>())).unwrap()
}

fn store<T: IntoBytes + Immutable>(address: PhysAddr, value: T) {
    value.write_to(memory(address, size_of::<T>())).unwrap();
}

pub struct Slot<'a>(pub &'a RefCell<Device>);

impl Transport for Slot<'_> {
    fn device_type(&self) -> DeviceType {
        self.0.borrow().kind
    }

    fn read_device_features(&mut self) -> u64 {
        self.0.borrow().features
    }

    fn read_config_space<T: FromBytes + IntoBytes>(&self, offset: usize) -> Result<T, Error> {
        let Device { capacity, size_max, blk_size, .. } = *self.0.borrow();
        let config = [capacity.as_bytes(), size_max.as_bytes(), &[0; 8], blk_size.as_bytes()];
        Ok(T::read_from_prefix(&config.concat()[offset..]).unwrap().0)
    }

    fn queue_set(
        &mut self,
        _: u16,
        size: u32,
        table: PhysAddr,
        driver: PhysAddr,
        device: PhysAddr,
    ) {
        self.0.borrow_mut().queue = Some((size as u16, [table, driver, device]));
    }

    fn notify(&mut self, _: u16) {
        self.0.borrow_mut().serve();
    }

    fn queue_used(&mut self, _: u16) -> bool {
        self.0.borrow().queue.is_some()
    }

    fn max_queue_size(&mut self, _: u16) -> u32 {
        16
    }

    fn requires_legacy_layout(&self) -> bool {
        false
    }

    fn get_status(&self) -> DeviceStatus {
        DeviceStatus::empty()
    }

    fn ack_interrupt(&mut self) -> InterruptStatus {
        InterruptStatus::empty()
    }

    fn read_config_generation(&self) -> u32 {
        0
    }

    fn write_config_space<T: IntoBytes + Immutable>(
        &mut self,
        _: usize,
        _: T,
    ) -> Result<(), Error> {
        Err(Error::Unsupported)
    }

    fn write_driver_features(&mut self, _: u64) {}
    fn set_status(&mut self, _: DeviceStatus) {}
    fn set_guest_page_size(&mut self, _: u32) {}
    fn queue_unset(&mut self, _: u16) {}
}

/// The device sees the test's own addresses.
pub struct Host;

// SAFETY: each allocation is fresh, zeroed, aligned and never freed.
unsafe impl Hal for Host {
    fn dma_alloc(pages: usize, _: BufferDirection) -> (PhysAddr, NonNull<u8>) {
        let bytes = vec![0_u8; (pages + 1) * 4096].leak();
        let skipped = bytes.as_ptr().align_offset(4096);
        let start = NonNull::from(&mut bytes[skipped..]).cast::<u8>();
        (start.as_ptr().expose_provenance() as PhysAddr, start)
    }

    unsafe fn dma_dealloc(_: PhysAddr, _: NonNull<u8>, _: usize) -> i32 {
        0
    }

    unsafe fn mmio_phys_to_virt(_: PhysAddr, _: usize) -> NonNull<u8> {
        unreachable!("there is no PCI bus")
    }

    unsafe fn share(buffer: NonNull<[u8]>, _: BufferDirection) -> PhysAddr {
        buffer.as_ptr().expose_provenance() as PhysAddr
    }

    unsafe fn unshare(_: PhysAddr, _: NonNull<[u8]>, _: BufferDirection) {}
}
