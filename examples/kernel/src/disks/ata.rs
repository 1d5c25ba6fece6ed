//! A PC's four IDE positions.

use hobbyfs::blockdev::ata::{AtaError, AtaPio, Drive, SharedChannel, X86Ports};

use super::Position;

/// Each volume gets a clone.
pub type Disk = AtaPio<&'static SharedChannel<X86Ports>>;
pub type DiskError = AtaError;

pub const PREFIX: &str = "hd";

// SAFETY: the kernel runs in ring 0, and these are the ports' only drivers while a shell command
// other than `bench` runs.
static CHANNELS: [SharedChannel<X86Ports>; 2] = unsafe {
    [
        SharedChannel::new(X86Ports::primary().with_32_bit_transfers()),
        SharedChannel::new(X86Ports::secondary().with_32_bit_transfers()),
    ]
};

/// The disk at `position`, unless that is empty.
pub fn probe(position: Position) -> Result<Option<Disk>, AtaError> {
    let (channel, drive) = locate(position);
    match AtaPio::probe(&CHANNELS[channel], drive) {
        Err(AtaError::NoDrive) => Ok(None),
        found => found.map(Some),
    }
}

pub fn model(disk: &Disk) -> &str {
    disk.identity().model()
}

/// A second driver for `bench` to compare with, which moves 16 bits at a time.
pub fn textbook_driver(position: Position) -> Result<Option<AtaPio<X86Ports>>, AtaError> {
    let (channel, drive) = locate(position);
    // SAFETY: this is ring 0, and the channel's other driver is idle between our requests.
    let ports = unsafe { [X86Ports::primary, X86Ports::secondary][channel]() };
    AtaPio::probe(ports, drive).map(Some)
}

fn locate(Position(index): Position) -> (usize, Drive) {
    (index / 2, [Drive::Master, Drive::Slave][index % 2])
}
