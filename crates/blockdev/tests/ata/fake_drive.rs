//! A simulated drive. It has its own copy of the standard's numbers, and panics when the host
//! breaks the protocol.

use std::collections::HashMap;

pub type Sector = [u8; 512];

pub const BSY: u8 = 0x80;
/// With the "seek complete" bit, which real drives show beside it.
pub const DRDY: u8 = 0x50;
pub const DF: u8 = 0x20;
pub const DRQ: u8 = 0x08;
pub const ERR: u8 = 0x01;
pub const ABRT: u8 = 0x04;
pub const UNC: u8 = 0x40;

/// How a command goes wrong.
#[derive(Debug, Clone, Copy)]
pub enum Fault {
    /// The error register gets these bits before any data moves.
    Early(u8),
    /// The same, but the drive also offers a block of stale data.
    EarlyWithData(u8),
    /// The same, after the last sector, none of which is stored.
    Late(u8),
    /// The DF status bit, with no error bit.
    Hardware,
    /// The drive stays busy until it is reset.
    Hang,
}

/// A command, as the drive decoded it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Issued {
    pub opcode: u8,
    pub lba: u64,
    pub count: usize,
}

/// It counts in pieces of 512 bytes, whatever the size of a sector.
struct Transfer {
    writing: bool,
    lba: u64,
    remaining: usize,
    block: usize,
    late_error: Option<u8>,
}

pub struct FakeDrive {
    pub identify: [u16; 256],
    pub atapi: bool,
    /// Opcodes that the drive aborts.
    pub refuses: Vec<u8>,
    /// Faults, by the index that the command will have in `log`.
    pub faults: HashMap<usize, Fault>,
    pub log: Vec<Issued>,
    /// What survives a power cut, in pieces of 512 bytes.
    pub platter: HashMap<u64, Sector>,
    pub cache: HashMap<u64, Sector>,
    pub status: u8,
    pub error: u8,
    /// For how long after a reset the drive leaves the bus floating.
    pub silence: u64,
    /// Bytes that a failed read still offers. They outlast a reset, and spoil the next read.
    pub undrained: usize,
    sector_size: usize,
    cache_enabled: bool,
    block: usize,
    transfer: Option<Transfer>,
}

impl FakeDrive {
    /// A disk with 48-bit addresses, a write cache, and blocks of 16 sectors.
    pub fn disk(sectors: u64) -> Self {
        let mut identify = [0; 256];
        for (word, pair) in identify[27..47].iter_mut().zip(b"Fake disk   ".chunks(2)) {
            *word = u16::from_be_bytes([pair[0], pair[1]]);
        }
        identify[47] = 0x8010;
        identify[49] = 1 << 9;
        identify[82] = 1 << 5;
        identify[83] = 0x7400;
        for word in 0..4 {
            identify[100 + word] = (sectors >> (16 * word)) as u16;
        }
        let lba28 = sectors.min(0x0FFF_FFFF);
        (identify[60], identify[61]) = (lba28 as u16, (lba28 >> 16) as u16);
        Self {
            identify,
            atapi: false,
            refuses: Vec::new(),
            faults: HashMap::new(),
            log: Vec::new(),
            platter: HashMap::new(),
            cache: HashMap::new(),
            status: DRDY,
            error: 0,
            silence: 0,
            undrained: 0,
            sector_size: 512,
            cache_enabled: true,
            block: 2,
            transfer: None,
        }
    }

    /// A disk from before 48-bit addresses.
    pub fn lba28_disk(sectors: u64) -> Self {
        Self { refuses: vec![0x24, 0x29, 0x34, 0x39, 0xEA], ..Self::disk(sectors) }.with(83, 0x5000)
    }

    pub fn cdrom() -> Self {
        Self { atapi: true, status: 0, ..Self::disk(0) }
    }

    /// Changes one word of the IDENTIFY data.
    pub fn with(mut self, word: usize, value: u16) -> Self {
        self.identify[word] = value;
        self
    }

    /// Gives the drive logical sectors of `bytes`, and as many of them as it had.
    pub fn with_sector_size(self, bytes: usize) -> Self {
        Self { sector_size: bytes, ..self }.with(106, 0x5000).with(117, (bytes / 2) as u16)
    }

    /// Goes back to the power-on settings, whose block size is not the one a host would choose.
    pub fn reset(&mut self) {
        self.status = if self.atapi { 0 } else { DRDY };
        (self.block, self.cache_enabled, self.transfer) = (2, true, None);
    }

    pub fn execute(&mut self, command: Issued, features: u8) {
        let fault = self.faults.remove(&self.log.len());
        self.log.push(command);
        self.status = DRDY;
        match fault {
            _ if self.atapi || self.refuses.contains(&command.opcode) => self.fail(ABRT),
            Some(Fault::Early(bits)) => self.fail(bits),
            Some(Fault::EarlyWithData(bits)) => {
                self.begin(command, features, None);
                if let Some(read) = self.transfer.take().filter(|transfer| !transfer.writing) {
                    self.undrained = read.block.min(read.remaining) * 512;
                }
                (self.status, self.error) = (DRDY | DRQ | ERR, bits);
            }
            Some(Fault::Hardware) => self.status |= DF,
            Some(Fault::Hang) => self.status = BSY,
            Some(Fault::Late(bits)) => self.begin(command, features, Some(bits)),
            None => self.begin(command, features, None),
        }
    }

    fn begin(&mut self, Issued { opcode, lba, count }: Issued, features: u8, late: Option<u8>) {
        let (writing, block, remaining) = match opcode {
            0xEC => (false, 1, 1),
            0x20 | 0x24 => (false, 1, count),
            0x30 | 0x34 => (true, 1, count),
            0xC4 | 0x29 => (false, self.block, count),
            0xC5 | 0x39 => (true, self.block, count),
            _ if late.is_some() => return self.fail(late.unwrap()),
            0xC6 if count.is_power_of_two() => return self.block = count,
            0xE7 | 0xEA => return self.platter.extend(self.cache.drain()),
            0xEF if features == 0x82 => return self.cache_enabled = false,
            _ => return self.fail(ABRT),
        };
        self.status |= DRQ;
        let pieces = if opcode == 0xEC { 1 } else { self.sector_size / 512 };
        let (lba, remaining, block) = (lba * pieces as u64, remaining * pieces, block * pieces);
        self.transfer = Some(Transfer { writing, lba, remaining, block, late_error: late });
    }

    fn fail(&mut self, bits: u8) {
        (self.status, self.error) = (DRDY | ERR, bits);
    }

    pub fn read_block(&mut self, buffer: &mut [u8]) {
        if self.undrained > 0 {
            assert!(self.transfer.is_none(), "an earlier command's data was taken for this one's");
            self.undrained = self.undrained.checked_sub(buffer.len()).expect("drained too much");
            if self.undrained == 0 {
                self.status &= !DRQ;
            }
            return buffer.fill(0xBD);
        }
        let (first, _) = self.advance(false, buffer.len());
        for (lba, sector) in (first..).zip(buffer.chunks_mut(512)) {
            if self.log.last().unwrap().opcode == 0xEC {
                sector.copy_from_slice(self.identify.map(u16::to_le_bytes).as_flattened());
            } else {
                let stored = self.cache.get(&lba).or(self.platter.get(&lba));
                sector.copy_from_slice(stored.unwrap_or(&[0; 512]));
            }
        }
    }

    pub fn write_block(&mut self, data: &[u8]) {
        let (first, doomed) = self.advance(true, data.len());
        let store = if self.cache_enabled { &mut self.cache } else { &mut self.platter };
        if !doomed {
            store.extend((first..).zip(data.chunks(512).map(|piece| piece.try_into().unwrap())));
        }
    }

    /// Accounts for one block. Returns its first sector, and whether the command is going to fail.
    fn advance(&mut self, writing: bool, bytes: usize) -> (u64, bool) {
        let transfer = self.transfer.as_mut().expect("data moved with no request for it");
        let sectors = transfer.block.min(transfer.remaining);
        assert_eq!((writing, bytes), (transfer.writing, sectors * 512), "the wrong block");
        let (first, late_error) = (transfer.lba, transfer.late_error);
        transfer.lba += sectors as u64;
        transfer.remaining -= sectors;
        if transfer.remaining == 0 {
            (self.status, self.transfer) = (DRDY, None);
            late_error.into_iter().for_each(|bits| self.fail(bits));
        }
        (first, late_error.is_some())
    }
}
