//! The status register, and waiting for it to change.

use bitflags::bitflags;

use super::{AtaError, Drive, Ports, Register};

pub(super) const MILLISECOND: u64 = 1_000_000;
pub(super) const SECOND: u64 = 1_000 * MILLISECOND;
/// The time that the standard allows a drive for spinning up, and so the bound on most waits.
pub(super) const SPIN_UP_NANOS: u64 = 31 * SECOND;
/// For this long after a selection, a command or a block of data, the status may be stale.
const SETTLE_NANOS: u32 = 400;

bitflags! {
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub(super) struct Status: u8 {
        const ERROR = 0x01;
        const DATA_REQUEST = 0x08;
        const FAULT = 0x20;
        const READY = 0x40;
        /// While it is set, no other bit means anything.
        const BUSY = 0x80;
    }
}

/// Lines that nothing drives read as ones, except that the top one may be pulled down.
pub(super) fn floats(register: u8) -> bool {
    register & 0x7F == 0x7F
}

impl Status {
    /// The selected drive's status, once it can be trusted.
    pub(super) fn settled(ports: &mut impl Ports) -> Self {
        ports.delay(SETTLE_NANOS);
        Self::from_bits_retain(ports.read(Register::Command))
    }

    /// Selects `drive`, and reads its status. A busy channel ignores the selection.
    pub(super) fn of(ports: &mut impl Ports, drive: Drive) -> Self {
        ports.write(Register::Device, drive.device_bits());
        Self::settled(ports)
    }

    pub(super) fn is_floating(self) -> bool {
        floats(self.bits())
    }

    /// A master answers for a missing slave with zeros.
    pub(super) fn is_absent(self) -> bool {
        self.is_floating() || self.is_empty()
    }

    pub(super) fn is_busy(self) -> bool {
        self.contains(Self::BUSY) && !self.is_floating()
    }

    pub(super) fn has_failed(self) -> bool {
        self.intersects(Self::ERROR | Self::FAULT)
    }

    /// Whether the drive is in the middle of a transfer.
    pub(super) fn requests_data(self) -> bool {
        self.contains(Self::DATA_REQUEST) && !self.contains(Self::BUSY) && !self.is_floating()
    }
}

/// Waits until the selected drive is absent, or is not busy and satisfies `done`.
pub(super) fn wait<P: Ports>(
    ports: &mut P,
    timeout: u64,
    done: impl Fn(Status) -> bool,
) -> Result<Status, AtaError> {
    ports.delay(SETTLE_NANOS);
    let read = |ports: &mut P| Status::from_bits_retain(ports.read(Register::Command));
    poll(ports, timeout, read, |status, _| status.is_absent() || !status.is_busy() && done(status))
}

/// Waits until the selected drive is absent or not busy.
pub(super) fn wait_while_busy(ports: &mut impl Ports) -> Result<Status, AtaError> {
    wait(ports, SPIN_UP_NANOS, |_| true)
}

/// Repeats `read` until `done` accepts the status and the nanoseconds waited so far. Every wait for
/// the hardware goes through here, and so has a bound.
pub(super) fn poll<P: Ports>(
    ports: &mut P,
    timeout: u64,
    read: impl Fn(&mut P) -> Status,
    done: impl Fn(Status, u64) -> bool,
) -> Result<Status, AtaError> {
    let mut waited = 0;
    loop {
        let status = read(ports);
        if done(status, waited) {
            return Ok(status);
        }
        if waited >= timeout {
            return Err(AtaError::Timeout { status: status.bits() });
        }
        // Backing off by a fraction keeps the overshoot small for waits of any length.
        let interval = (waited / 32).clamp(100, MILLISECOND);
        ports.delay(interval as u32);
        waited += interval;
    }
}
