//! All that the driver needs of the hardware.

/// A channel's 8-bit registers. Most of the addresses have one meaning when read and another
/// when written. A command block register's value is its offset in that block.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Register {
    /// Features when written, error when read.
    Features = 1,
    /// Sectors in the transfer.
    Count = 2,
    /// Address bits 0 to 7, and 24 to 31.
    LbaLow = 3,
    /// Address bits 8 to 15, and 32 to 39.
    LbaMid = 4,
    /// Address bits 16 to 23, and 40 to 47.
    LbaHigh = 5,
    /// Selects the drive.
    Device = 6,
    /// Command when written, status when read.
    Command = 7,
    /// Device control when written, alternate status when read. It is not in the command block.
    Control = 8,
}

/// The registers of one ATA channel. Implement it for a memory-mapped controller, or for a
/// simulated one.
pub trait Ports {
    /// Reads a register.
    fn read(&mut self, register: Register) -> u8;

    /// Writes a register.
    fn write(&mut self, register: Register, value: u8);

    /// Fills `buffer`, which is whole sectors and has any alignment, from the data register.
    fn read_data(&mut self, buffer: &mut [u8]);

    /// Sends `data`, which is whole sectors and has any alignment, to the data register.
    fn write_data(&mut self, data: &[u8]);

    /// Waits at least `nanos` nanoseconds. Timeouts are measured in these waits.
    ///
    /// The default needs no timer: it reads the alternate status once for every 100 ns, which is
    /// less than the fastest PIO cycle. A slow bus therefore stretches timeouts several times.
    fn delay(&mut self, nanos: u32) {
        for _ in 0..nanos.div_ceil(100) {
            self.read(Register::Control);
        }
    }
}
