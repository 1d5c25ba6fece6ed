//! The handshakes of one command: select, send, wait, move data, and reset after a failure.

use bitflags::bitflags;

use super::command::{Address, Command};
use super::{AtaError, Cause, Drive, Ports, Register};
use crate::SECTOR_SIZE;

/// For this long after a selection, a command or a block of data, the status may be stale.
const SETTLE_NANOS: u32 = 400;
const RESET_PULSE_NANOS: u32 = 5_000;
const RESET_SETTLE_NANOS: u32 = 2_000_000;
const MAX_POLL_INTERVAL_NANOS: u64 = 1_000_000;
/// The time that the standard allows a drive for spinning up.
const TIMEOUT_NANOS: u64 = 31_000_000_000;

/// Interrupts off, and a bit that early drives need set.
const CONTROL_POLLED: u8 = 0x0A;
const CONTROL_RESET: u8 = 0x04;
/// Two bits that early drives need set.
const DEVICE_BASE: u8 = 0xA0;
const DEVICE_LBA: u8 = 0x40;
const DEVICE_SLAVE: u8 = 0x10;
/// What ATAPI drives, parallel and serial, leave in the LBA registers on refusing IDENTIFY.
const ATAPI_SIGNATURES: [[u8; 2]; 2] = [[0x14, 0xEB], [0x69, 0x96]];

bitflags! {
    #[derive(Clone, Copy, PartialEq, Eq)]
    struct Status: u8 {
        const ERROR = 0x01;
        const DATA_REQUEST = 0x08;
        const FAULT = 0x20;
        const READY = 0x40;
        /// While it is set, no other bit means anything.
        const BUSY = 0x80;
    }
}

impl Status {
    /// Lines that nothing drives read as ones, except that the top one may be pulled down.
    fn is_floating(self) -> bool {
        self.bits() & 0x7F == 0x7F
    }

    /// A master answers for a missing slave with zeros.
    fn is_absent(self) -> bool {
        self.is_floating() || self.is_empty()
    }

    fn is_busy(self) -> bool {
        self.contains(Self::BUSY) && !self.is_floating()
    }

    fn has_failed(self) -> bool {
        self.intersects(Self::ERROR | Self::FAULT)
    }
}

/// A channel, held for the sake of one of its drives.
pub(super) struct Bus<'a, P> {
    pub(super) ports: &'a mut P,
    pub(super) resets: &'a mut u32,
    pub(super) drive: Drive,
}

impl<P: Ports> Bus<'_, P> {
    /// Asks whatever is at this position to describe itself.
    pub(super) fn identify(&mut self, sector: &mut [u8; SECTOR_SIZE]) -> Result<(), AtaError> {
        self.ports.write(Register::Control, CONTROL_POLLED);
        // Firmware or a crashed kernel may have left either drive in the middle of a command.
        let idle = |status: Status| status.is_floating() || !status.contains(Status::DATA_REQUEST);
        if !self.wait(|_| true).is_ok_and(idle) {
            self.reset()?;
        }
        if self.select()?.is_floating() {
            return Err(AtaError::NoDrive);
        }
        // An ATAPI drive is never "ready", so the command is sent regardless.
        self.send(&Command::IDENTIFY);
        match self.receive(&Command::IDENTIFY, 1, sector) {
            Err(error) if error.is_abort() => {
                let signature = [Register::LbaMid, Register::LbaHigh].map(|r| self.ports.read(r));
                // A lone slave may refuse commands on behalf of its missing master.
                let atapi = ATAPI_SIGNATURES.contains(&signature);
                Err(if atapi { AtaError::Atapi } else { AtaError::NoDrive })
            }
            result => self.recover(result),
        }
    }

    /// Runs a command that moves no data. A refusal leaves the drive idle, so needs no reset.
    pub(super) fn run(&mut self, command: &Command) -> Result<(), AtaError> {
        match self.start(command).and_then(|()| self.finish(command)) {
            Err(error) if error.is_abort() => Err(error),
            result => self.recover(result),
        }
    }

    /// Runs a command that fills `buffer`, `block` sectors at a time.
    pub(super) fn read(
        &mut self,
        command: &Command,
        block: u8,
        buffer: &mut [u8],
    ) -> Result<(), AtaError> {
        let result = self.start(command).and_then(|()| self.receive(command, block, buffer));
        self.recover(result)
    }

    /// Runs a command that takes `data`, `block` sectors at a time.
    pub(super) fn write(
        &mut self,
        command: &Command,
        block: u8,
        data: &[u8],
    ) -> Result<(), AtaError> {
        let result = self.start(command).and_then(|()| self.transmit(command, block, data));
        self.recover(result)
    }

    fn start(&mut self, command: &Command) -> Result<(), AtaError> {
        let mut status = self.select()?;
        if !status.contains(Status::READY) {
            status = self.wait(|status| status.contains(Status::READY))?;
        }
        if status.is_absent() {
            return Err(AtaError::NoDrive);
        }
        self.send(command);
        Ok(())
    }

    fn select(&mut self) -> Result<Status, AtaError> {
        self.ports.write(Register::Device, self.device_bits());
        self.wait(|_| true)
    }

    fn device_bits(&self) -> u8 {
        match self.drive {
            Drive::Master => DEVICE_BASE,
            Drive::Slave => DEVICE_BASE | DEVICE_SLAVE,
        }
    }

    fn send(&mut self, command: &Command) {
        let lba = command.lba().to_le_bytes();
        let count = command.count.to_le_bytes();
        let addressing = match command.address {
            Address::None => 0,
            Address::Lba28(_) => DEVICE_LBA | lba[3],
            Address::Lba48(_) => {
                // Each register remembers two writes; the high half goes first.
                self.load([0, count[1], lba[3], lba[4], lba[5]]);
                DEVICE_LBA
            }
        };
        self.load([command.features, count[0], lba[0], lba[1], lba[2]]);
        self.ports.write(Register::Device, self.device_bits() | addressing);
        self.ports.write(Register::Command, command.opcode);
    }

    fn load(&mut self, values: [u8; 5]) {
        use Register::{Count, Features, LbaHigh, LbaLow, LbaMid};
        for (register, value) in [Features, Count, LbaLow, LbaMid, LbaHigh].into_iter().zip(values)
        {
            self.ports.write(register, value);
        }
    }

    fn receive(&mut self, command: &Command, block: u8, buffer: &mut [u8]) -> Result<(), AtaError> {
        for chunk in buffer.chunks_mut(usize::from(block) * SECTOR_SIZE) {
            self.expect(command, Status::DATA_REQUEST)?;
            self.ports.read_data(chunk);
        }
        self.finish(command)
    }

    fn transmit(&mut self, command: &Command, block: u8, data: &[u8]) -> Result<(), AtaError> {
        for chunk in data.chunks(usize::from(block) * SECTOR_SIZE) {
            self.expect(command, Status::DATA_REQUEST)?;
            self.ports.write_data(chunk);
        }
        self.finish(command)
    }

    /// Only now does a drive say whether it stored the last block.
    fn finish(&mut self, command: &Command) -> Result<(), AtaError> {
        self.expect(command, Status::empty())
    }

    /// Waits until the drive's data request bit equals `request`, or `command` fails.
    fn expect(&mut self, command: &Command, request: Status) -> Result<(), AtaError> {
        let status =
            self.wait(|status| status.has_failed() || status & Status::DATA_REQUEST == request)?;
        let cause = if status.is_absent() {
            return Err(AtaError::NoDrive);
        } else if status.contains(Status::FAULT) {
            Cause::DriveFault
        } else if status.contains(Status::ERROR) {
            Cause::from_error_register(self.ports.read(Register::Features))
        } else {
            return Ok(());
        };
        Err(AtaError::Failed { command: command.opcode, lba: command.lba(), cause })
    }

    /// Waits until the selected drive is absent, or is not busy and satisfies `done`.
    fn wait(&mut self, done: impl Fn(Status) -> bool) -> Result<Status, AtaError> {
        self.ports.delay(SETTLE_NANOS);
        self.poll(|_| {}, |status| status.is_absent() || !status.is_busy() && done(status))
    }

    /// The only loop that depends on the hardware, and so the only place that needs a bound.
    fn poll(
        &mut self,
        prepare: impl Fn(&mut P),
        done: impl Fn(Status) -> bool,
    ) -> Result<Status, AtaError> {
        let mut waited = 0;
        loop {
            prepare(self.ports);
            let status = Status::from_bits_retain(self.ports.read(Register::Command));
            if done(status) {
                return Ok(status);
            }
            if waited >= TIMEOUT_NANOS {
                return Err(AtaError::Timeout { status: status.bits() });
            }
            // Backing off by a fraction keeps the overshoot small for waits of any length.
            let interval = (waited / 32).clamp(100, MAX_POLL_INTERVAL_NANOS);
            self.ports.delay(interval as u32);
            waited += interval;
        }
    }

    /// Resets the channel if `result` is a failure, so that no later command meets the remains of
    /// this one's data.
    fn recover(&mut self, result: Result<(), AtaError>) -> Result<(), AtaError> {
        if result.is_err_and(|error| error != AtaError::NoDrive) {
            // The first error is the one that explains; a dead drive fails the next command too.
            let _ = self.reset();
        }
        result
    }

    fn reset(&mut self) -> Result<(), AtaError> {
        *self.resets = self.resets.wrapping_add(1);
        self.ports.write(Register::Control, CONTROL_POLLED | CONTROL_RESET);
        self.ports.delay(RESET_PULSE_NANOS);
        self.ports.write(Register::Control, CONTROL_POLLED);
        self.ports.delay(RESET_SETTLE_NANOS);
        // A reset selects the master, which stays busy until both drives are done.
        let master = self.wait(|_| true)?;
        if master.is_floating() && self.drive == Drive::Slave {
            // A lone slave may ignore its selection for as long as it is busy.
            let device = self.device_bits();
            let select = |ports: &mut P| {
                ports.write(Register::Device, device);
                ports.delay(SETTLE_NANOS);
            };
            self.poll(select, |status| !status.is_floating() && !status.is_busy())?;
        }
        Ok(())
    }
}
