//! A simulated cable, with simulated time: only the driver's delays move the clock. A drive's
//! status is as stale, and as long busy, as the standard allows.

use std::sync::{Arc, Mutex, MutexGuard};

use hobbyfs_blockdev::ata::{Drive, Ports, Register};

use crate::fake_drive::{BSY, DRQ, ERR, FakeDrive, Issued};

/// A handle on the cable, so that a test can look behind the driver's back.
#[derive(Clone)]
pub struct FakeChannel(Arc<Mutex<Cable>>);

/// What the status register shows for a missing slave beside a master.
#[derive(Default)]
pub enum EmptySlave {
    #[default]
    Zeros,
    /// The master's own status and error.
    Mirrors,
    Floats,
}

#[derive(Default)]
pub struct Cable {
    pub empty_slave: EmptySlave,
    /// How long the status stays as it was after IDENTIFY, if longer than the standard allows.
    pub identify_lag: u64,
    pub drives: [Option<FakeDrive>; 2],
    pub now: u64,
    pub resets: usize,
    /// How long a drive is busy after each command and block.
    pub latency: u64,
    pub busy_until: u64,
    /// The latest and the previous write to each register.
    registers: [[u8; 2]; 8],
    stale_status: u8,
    stale_until: u64,
    reset_began: Option<u64>,
    reset_ended: Option<u64>,
    interrupts_off: bool,
}

impl FakeChannel {
    pub fn new(master: Option<FakeDrive>, slave: Option<FakeDrive>) -> Self {
        let cable = Cable { drives: [master, slave], latency: 3_000, ..Cable::default() };
        Self(Arc::new(Mutex::new(cable)))
    }

    pub fn cable(&self) -> MutexGuard<'_, Cable> {
        self.0.lock().unwrap()
    }

    pub fn with<T>(&self, drive: Drive, look: impl FnOnce(&mut FakeDrive) -> T) -> T {
        look(self.cable().drives[drive as usize].as_mut().unwrap())
    }
}

impl Cable {
    fn selected(&self) -> usize {
        usize::from(self.registers[6][0] >> 4 & 1)
    }

    fn status(&self) -> u8 {
        match (&self.drives[self.selected()], &self.drives[0]) {
            _ if self.now < self.stale_until => self.stale_status,
            (Some(drive), _) if self.is_silent(drive) => 0xFF,
            // Every other bit is noise while a drive is busy.
            (Some(_), _) if self.now < self.busy_until => BSY | DRQ | ERR,
            (Some(drive), _) => drive.status,
            (None, Some(master)) => match self.empty_slave {
                EmptySlave::Zeros => 0,
                EmptySlave::Mirrors => master.status,
                EmptySlave::Floats => 0xFF,
            },
            (None, None) => 0x7F,
        }
    }

    fn is_silent(&self, drive: &FakeDrive) -> bool {
        self.reset_ended.is_some_and(|ended| self.now < ended + drive.silence)
    }

    fn error(&self) -> u8 {
        let mirrored =
            self.drives[0].as_ref().filter(|_| matches!(self.empty_slave, EmptySlave::Mirrors));
        self.drives[self.selected()].as_ref().or(mirrored).map_or(0, |drive| drive.error)
    }

    /// Starts something that the status shows only after `lag`, and that takes `duration`.
    fn begin(&mut self, lag: u64, duration: u64) {
        (self.stale_status, self.stale_until) = (self.status(), self.now + lag);
        self.busy_until = self.busy_until.max(self.now + duration);
    }

    /// The selected drive, if there is one, about to be given work.
    fn engage(&mut self) -> Option<&mut FakeDrive> {
        assert!(self.now >= self.stale_until, "acted on a stale status");
        assert_eq!(self.status() & BSY, 0, "the drive is busy");
        self.drives[self.selected()].as_ref()?;
        self.begin(400, self.latency);
        self.drives[self.selected()].as_mut()
    }

    fn command(&mut self, opcode: u8) {
        assert!(self.interrupts_off, "the drive's interrupt is on");
        let [_, features, count, low, mid, high, device, _] = self.registers;
        let (lba, count, most) = if matches!(opcode, 0x24 | 0x29 | 0x34 | 0x39) {
            let lba = [low[0], mid[0], high[0], low[1], mid[1], high[1], 0, 0];
            (lba, u16::from_le_bytes(count), 65536)
        } else {
            ([low[0], mid[0], high[0], device[0] & 0xF, 0, 0, 0, 0], count[0].into(), 256)
        };
        let count = if count == 0 { most } else { count.into() };
        let Some(drive) = self.engage() else { return };
        assert_eq!(drive.status & DRQ, 0, "a command in the middle of another");
        drive.execute(Issued { opcode, lba: u64::from_le_bytes(lba), count }, features[0]);
        if drive.atapi {
            (self.registers[4][0], self.registers[5][0]) = (0x14, 0xEB);
        } else if drive.status & (DRQ | ERR) == DRQ && opcode != 0xEC {
            assert_ne!(device[0] & 0x40, 0, "a transfer without the LBA bit");
        }
        if opcode == 0xEC {
            self.stale_until = self.stale_until.max(self.now + self.identify_lag);
        }
    }

    fn control(&mut self, value: u8) {
        self.interrupts_off = value & 2 != 0;
        if value & 4 != 0 {
            self.reset_began = Some(self.now);
        } else if let Some(began) = self.reset_began.take() {
            assert!(self.now - began >= 5_000, "the reset pulse is too short");
            self.begin(2_000_000, 50_000_000);
            self.resets += 1;
            self.reset_ended = Some(self.now);
            self.registers[6][0] = 0;
            self.drives.iter_mut().flatten().for_each(FakeDrive::reset);
        }
    }
}

impl Ports for FakeChannel {
    fn read(&mut self, register: Register) -> u8 {
        let cable = self.cable();
        match register {
            Register::Command | Register::Control => cable.status(),
            Register::Features => cable.error(),
            _ => cable.registers[register as usize][0],
        }
    }

    fn write(&mut self, register: Register, value: u8) {
        let mut cable = self.cable();
        match register {
            Register::Control => cable.control(value),
            Register::Command => cable.command(value),
            // A busy drive does not listen.
            _ if cable.now < cable.busy_until && cable.drives.iter().any(Option::is_some) => {}
            _ => {
                if register == Register::Device && usize::from(value >> 4 & 1) != cable.selected() {
                    cable.begin(400, 0);
                }
                let history = &mut cable.registers[register as usize];
                *history = [value, history[0]];
            }
        }
    }

    fn read_data(&mut self, buffer: &mut [u8]) {
        self.cable().engage().unwrap().read_block(buffer);
    }

    fn write_data(&mut self, data: &[u8]) {
        self.cable().engage().unwrap().write_block(data);
    }

    fn delay(&mut self, nanos: u32) {
        self.cable().now += u64::from(nanos);
    }
}
