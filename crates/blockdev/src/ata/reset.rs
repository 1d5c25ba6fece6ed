//! Resetting a channel, and waiting for its drives to come back.

use super::status::{SECOND, SPIN_UP_NANOS, Status, poll, wait_while_busy};
use super::{AtaError, Drive, Ports, Register};

/// Interrupts off, and a bit that early drives need set.
pub(super) const CONTROL_POLLED: u8 = 0x0A;
const CONTROL_RESET: u8 = 0x04;
const PULSE_NANOS: u32 = 5_000;
const SETTLE_NANOS: u32 = 2_000_000;
/// Some drives leave the bus floating for up to two seconds after a reset.
const SILENCE_NANOS: u64 = 3 * SECOND;

const DRIVES: [Drive; 2] = [Drive::Master, Drive::Slave];

/// What is known of a channel. A reset strikes both drives, so they share this.
#[derive(Debug, Clone)]
pub struct History {
    pub(super) resets: u32,
    /// The positions at which something has answered. Only they are waited for after a reset.
    answered: [bool; 2],
}

impl History {
    pub(super) const NEW: Self = Self { resets: 0, answered: [false; 2] };

    pub(super) fn note_answer(&mut self, drive: Drive) {
        self.answered[drive as usize] = true;
    }

    /// Resets both drives, and returns when those that were there are back or given up.
    #[inline(never)] // Seldom runs, and would add to the stack of every transfer.
    pub(super) fn reset(&mut self, ports: &mut impl Ports) -> Result<(), AtaError> {
        self.note_who_answers(ports);
        self.resets = self.resets.wrapping_add(1);
        ports.write(Register::Control, CONTROL_POLLED | CONTROL_RESET);
        ports.delay(PULSE_NANOS);
        ports.write(Register::Control, CONTROL_POLLED);
        ports.delay(SETTLE_NANOS);

        // A reset selects the master, which stays busy until both drives are done.
        let no_master = wait_while_busy(ports)?.is_floating();
        for (drive, answered) in DRIVES.into_iter().zip(&mut self.answered) {
            // A lone slave may ignore its selection for as long as it is busy.
            let lone_slave = drive == Drive::Slave && no_master;
            let patience = if lone_slave { SPIN_UP_NANOS } else { SILENCE_NANOS };
            if *answered {
                *answered = !select_patiently(ports, drive, patience)?.is_floating();
            }
        }
        Ok(())
    }

    /// After the reset, a drive that has not been probed yet could pass for an empty position.
    fn note_who_answers(&mut self, ports: &mut impl Ports) {
        if Status::settled(ports).is_busy() {
            return;
        }
        for drive in DRIVES {
            if !Status::of(ports, drive).is_absent() {
                self.note_answer(drive);
            }
        }
    }
}

/// Selects `drive` until it answers and is not busy, or the bus has floated for `patience`.
pub(super) fn select_patiently<P: Ports>(
    ports: &mut P,
    drive: Drive,
    patience: u64,
) -> Result<Status, AtaError> {
    let select = |ports: &mut P| Status::of(ports, drive);
    let done = |status: Status, waited| {
        if status.is_floating() { waited >= patience } else { !status.is_busy() }
    };
    let status = poll(ports, SPIN_UP_NANOS, select, done)?;
    if status.is_floating() {
        return Ok(status);
    }
    // That may have been the neighbour's status, if it was still busy at the last selection.
    poll(ports, SPIN_UP_NANOS, select, done)
}
