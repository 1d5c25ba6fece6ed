//! The handshakes of one command: select, send, wait, move data, and clear up after a failure.

use super::command::{Address, Command};
use super::reset::{CONTROL_POLLED, History, select_patiently};
use super::status::{MILLISECOND, SPIN_UP_NANOS, Status, floats, wait, wait_while_busy};
use super::{AtaError, Cause, Drive, Ports, Register};
use crate::SECTOR_SIZE;

const DEVICE_LBA: u8 = 0x40;
/// What ATAPI drives, parallel and serial, leave in the LBA registers on refusing IDENTIFY.
const ATAPI_SIGNATURES: [[u8; 2]; 2] = [[0x14, 0xEB], [0x69, 0x96]];
/// How long a drive that is not busy gets to react to IDENTIFY. The standard allows 400 ns.
const REACTION_NANOS: u64 = MILLISECOND;
/// The largest block, 128 sectors of 4,096 bytes, in pieces of 512.
const MAX_DRAINED: usize = 1024;

/// A channel, held for the sake of one of its drives.
pub(super) struct Bus<'a, P> {
    pub(super) ports: &'a mut P,
    pub(super) history: &'a mut History,
    pub(super) drive: Drive,
}

impl<P: Ports> Bus<'_, P> {
    /// Asks whatever is at this position to describe itself.
    pub(super) fn identify(&mut self, sector: &mut [u8; SECTOR_SIZE]) -> Result<(), AtaError> {
        self.ports.write(Register::Control, CONTROL_POLLED);
        // Firmware or a crashed kernel may have left either drive in the middle of a command.
        match wait_while_busy(self.ports) {
            Ok(status) if !status.requests_data() => {}
            Ok(_) => self.history.reset(self.ports)?,
            Err(_) => {
                // There is no asking which drive is stuck, so it may be this one.
                self.history.note_answer(self.drive);
                self.history.reset(self.ports)?;
            }
        }
        let mut status = self.select()?;
        if status.is_floating() && self.selection_was_ignored() {
            status = select_patiently(self.ports, self.drive, SPIN_UP_NANOS)?;
        }
        if status.is_floating() {
            return Err(AtaError::NoDrive);
        }
        // An ATAPI drive is never "ready", so the command is sent regardless.
        self.send(&Command::IDENTIFY);
        let result = self.expect_reaction();
        match result.and_then(|()| self.receive(&Command::IDENTIFY, SECTOR_SIZE, sector)) {
            Err(error) if error.is_abort() => {
                let signature = [Register::LbaMid, Register::LbaHigh].map(|r| self.ports.read(r));
                // A lone slave may refuse commands on behalf of its missing master.
                let atapi = ATAPI_SIGNATURES.contains(&signature);
                Err(if atapi { AtaError::Atapi } else { AtaError::NoDrive })
            }
            result => self.recover(result),
        }
    }

    /// A lone slave that is spinning up takes no selection, so the status is that of its missing
    /// master. But where an empty channel floats or echoes, the device register still says "master".
    fn selection_was_ignored(&mut self) -> bool {
        let device = self.ports.read(Register::Device);
        self.drive == Drive::Slave && !floats(device) && device & Drive::SLAVE_BIT == 0
    }

    /// Some masters show their own status for a missing slave, which then seems ready and does
    /// nothing. A real drive answers IDENTIFY with data or an error.
    fn expect_reaction(&mut self) -> Result<(), AtaError> {
        let reacted = |status: Status| status.requests_data() || status.has_failed();
        wait_while_busy(self.ports)?;
        match wait(self.ports, REACTION_NANOS, reacted) {
            Ok(status) if status.is_absent() => return Err(AtaError::NoDrive),
            Err(_) if !Status::settled(self.ports).is_busy() => return Err(AtaError::NoDrive),
            _ => self.history.note_answer(self.drive),
        }
        Ok(())
    }

    /// Runs a command that moves no data. A refusal leaves the drive idle, so needs no reset.
    pub(super) fn run(&mut self, command: &Command) -> Result<(), AtaError> {
        match self.start(command).and_then(|()| self.finish(command)) {
            Err(error) if error.is_abort() => Err(error),
            result => self.recover(result),
        }
    }

    /// Runs a command that fills `buffer`, `block` bytes at a time.
    pub(super) fn read(
        &mut self,
        command: &Command,
        block: usize,
        buffer: &mut [u8],
    ) -> Result<(), AtaError> {
        let result = self.start(command).and_then(|()| self.receive(command, block, buffer));
        self.recover(result)
    }

    /// Runs a command that takes `data`, `block` bytes at a time.
    pub(super) fn write(
        &mut self,
        command: &Command,
        block: usize,
        data: &[u8],
    ) -> Result<(), AtaError> {
        let result = self.start(command).and_then(|()| self.transmit(command, block, data));
        self.recover(result)
    }

    fn start(&mut self, command: &Command) -> Result<(), AtaError> {
        let mut status = self.select()?;
        if !status.contains(Status::READY) {
            status = wait(self.ports, SPIN_UP_NANOS, |status| status.contains(Status::READY))?;
        }
        if status.is_absent() {
            return Err(AtaError::NoDrive);
        }
        self.send(command);
        Ok(())
    }

    fn select(&mut self) -> Result<Status, AtaError> {
        self.ports.write(Register::Device, self.drive.device_bits());
        wait_while_busy(self.ports)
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
        self.ports.write(Register::Device, self.drive.device_bits() | addressing);
        self.ports.write(Register::Command, command.opcode);
    }

    fn load(&mut self, values: [u8; 5]) {
        use Register::{Count, Features, LbaHigh, LbaLow, LbaMid};
        for (register, value) in [Features, Count, LbaLow, LbaMid, LbaHigh].into_iter().zip(values)
        {
            self.ports.write(register, value);
        }
    }

    #[inline(always)] // A frame of its own would add to the deepest stack of every read.
    fn receive(
        &mut self,
        command: &Command,
        block: usize,
        buffer: &mut [u8],
    ) -> Result<(), AtaError> {
        let blocks = buffer.chunks_mut(block).try_for_each(|chunk| {
            self.expect(command, Status::DATA_REQUEST).map(|()| self.ports.read_data(chunk))
        });
        let result = blocks.and_then(|()| self.finish(command));
        if result.is_err() {
            self.drain(buffer);
        }
        result
    }

    /// A drive may offer the block that it failed to read. Left there, it outlasts a reset in some
    /// controllers, and would be taken for the start of the next transfer.
    fn drain(&mut self, buffer: &mut [u8]) {
        let Some(waste) = buffer.first_chunk_mut::<SECTOR_SIZE>() else { return };
        for _ in 0..MAX_DRAINED {
            if !wait(self.ports, MILLISECOND, |_| true).is_ok_and(Status::requests_data) {
                break;
            }
            self.ports.read_data(waste);
        }
    }

    fn transmit(&mut self, command: &Command, block: usize, data: &[u8]) -> Result<(), AtaError> {
        for chunk in data.chunks(block) {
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
        let done = |status: Status| status.has_failed() || status & Status::DATA_REQUEST == request;
        let status = wait(self.ports, command.timeout(), done)?;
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

    /// Resets the channel if `result` is a failure, so that no later command meets the remains of
    /// this one's data.
    fn recover(&mut self, result: Result<(), AtaError>) -> Result<(), AtaError> {
        if result.is_err_and(|error| error != AtaError::NoDrive) {
            // The first error is the one that explains; a dead drive fails the next command too.
            let _ = self.history.reset(self.ports);
        }
        result
    }
}
