//! The caller's device, with its types erased and its limits met.

use hobbyfs_blockdev::bounce::{Bounce, Failed, Transfers};
use hobbyfs_blockdev::{BlockDevice, DeviceLimits, LimitsError};

use crate::result::Result;
use crate::{Error, ErrorKind};

/// Hides the device's types, so that drivers are compiled once and need no generics.
pub(crate) trait ErasedDevice {
    /// Without a last sector of the device's own that is not whole.
    fn sector_count(&self) -> u64;
    fn is_read_only(&self) -> bool;
    fn limits(&self) -> DeviceLimits;
    /// Takes the start of `memory` as a bounce buffer, if the device needs one, and says how much.
    fn take_bounce(&mut self, memory: &[u8]) -> Result<usize>;
    fn read(&mut self, bounce: &mut [u8], lba: u64, buffer: &mut [u8]) -> Result<()>;
    fn write(&mut self, bounce: &mut [u8], lba: u64, data: &[u8]) -> Result<()>;
    fn flush(&mut self) -> Result<()>;
}

/// A device, and what it takes to use it.
pub(crate) struct Attached<D: BlockDevice> {
    inner: Inner<D>,
    bounce: Option<Bounce>,
}

/// A device, and the first error that it gave during the current operation.
struct Inner<D: BlockDevice> {
    device: D,
    error: Option<D::Error>,
}

impl<D: BlockDevice> Attached<D> {
    pub fn new(device: D) -> Self {
        Self { inner: Inner { device, error: None }, bounce: None }
    }

    pub fn device(&self) -> &D {
        &self.inner.device
    }

    pub fn device_mut(&mut self) -> &mut D {
        self.bounce.iter_mut().for_each(Bounce::forget);
        &mut self.inner.device
    }

    pub fn into_device(self) -> D {
        self.inner.device
    }

    /// Joins a failed operation's cause with the device's own error.
    #[inline(never)] // Keeps its copies of errors off the stack of every operation.
    pub fn explain(&mut self, kind: ErrorKind) -> Error<D::Error> {
        match self.inner.error.take() {
            Some(error) if matches!(kind, ErrorKind::Device) => Error::from_device(error),
            _ => kind.into(),
        }
    }

    /// Most devices' limits are constant, so a kernel whose device has none links no bouncing.
    fn has_limits(&self) -> bool {
        self.limits() != DeviceLimits::NONE
    }

    /// Whether `request` may be outside the limits. Without a `bounce` buffer only its length can be, and
    /// going straight to the device then spares two frames.
    fn may_refuse(&self, bounce: &[u8], request: &[u8]) -> bool {
        self.has_limits() && (!bounce.is_empty() || request.len() > self.limits().max_transfer())
    }
}

impl<D: BlockDevice> Inner<D> {
    fn keep_error(
        &mut self,
        result: core::result::Result<(), D::Error>,
    ) -> core::result::Result<(), Failed> {
        result.map_err(|error| {
            self.error.get_or_insert(error);
            Failed
        })
    }
}

impl<D: BlockDevice> Transfers for Inner<D> {
    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> core::result::Result<(), Failed> {
        let result = self.device.read(lba, buffer);
        self.keep_error(result)
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> core::result::Result<(), Failed> {
        let result = self.device.write(lba, data);
        self.keep_error(result)
    }
}

impl<D: BlockDevice> ErasedDevice for Attached<D> {
    fn sector_count(&self) -> u64 {
        let per_sector = (self.limits().sector_size() / hobbyfs_blockdev::SECTOR_SIZE).max(1);
        self.device().sector_count() / per_sector as u64 * per_sector as u64
    }

    fn is_read_only(&self) -> bool {
        self.device().is_read_only()
    }

    fn limits(&self) -> DeviceLimits {
        self.device().device_limits()
    }

    fn take_bounce(&mut self, memory: &[u8]) -> Result<usize> {
        if !self.has_limits() {
            return Ok(0);
        }
        let bounce = memory.get(..bounce_len(self.limits(), memory)).unwrap_or_default();
        self.bounce = Some(Bounce::new(self.limits(), bounce).map_err(explain_limits)?);
        Ok(bounce.len())
    }

    fn read(&mut self, memory: &mut [u8], lba: u64, buffer: &mut [u8]) -> Result<()> {
        let result = match (self.may_refuse(memory, buffer), &mut self.bounce) {
            (true, Some(bounce)) => bounce.read(&mut self.inner, memory, lba, buffer),
            _ => self.inner.read(lba, buffer),
        };
        result.map_err(|Failed| ErrorKind::Device)
    }

    fn write(&mut self, memory: &mut [u8], lba: u64, data: &[u8]) -> Result<()> {
        let result = match (self.may_refuse(memory, data), &mut self.bounce) {
            (true, Some(bounce)) => bounce.write(&mut self.inner, memory, lba, data),
            _ => self.inner.write(lba, data),
        };
        result.map_err(|Failed| ErrorKind::Device)
    }

    fn flush(&mut self) -> Result<()> {
        let result = self.inner.device.flush();
        self.inner.keep_error(result).map_err(|Failed| {
            self.bounce.iter_mut().for_each(Bounce::forget);
            ErrorKind::Device
        })
    }
}

/// A sixteenth of the memory or one of the device's sectors, behind what aligning it takes. Where
/// it can, it ends aligned too, since the pool's buffers follow.
fn bounce_len(limits: DeviceLimits, memory: &[u8]) -> usize {
    if limits.validate().is_err() || limits.min_bounce_len() == 0 {
        return 0;
    }
    let (share, unit) =
        ((memory.len() / 16).min(1 << 17), limits.alignment().max(limits.sector_size()));
    let len = (share.next_multiple_of(1024) / unit * unit).max(limits.sector_size());
    memory.as_ptr().align_offset(limits.alignment()) + len
}

fn explain_limits(error: LimitsError) -> ErrorKind {
    match error {
        LimitsError::BounceTooSmall => ErrorKind::TooLittleMemory,
        LimitsError::Alignment => ErrorKind::Unsupported("the device's alignment"),
        LimitsError::SectorSize => ErrorKind::Unsupported("the device's sector size"),
        _ => ErrorKind::Unsupported("a device whose largest transfer is less than a sector"),
    }
}
