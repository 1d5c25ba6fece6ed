//! IDE disks, and SATA disks in legacy mode, by polled programmed I/O.
//!
//! A channel has up to two drives. To use one of them, give it the channel's [`Ports`]:
//!
//! ```no_run
//! use hobbyfs_blockdev::ata::{AtaPio, Drive, X86Ports};
//!
//! // SAFETY: this is ring 0, and nothing else uses the primary channel.
//! let disk = AtaPio::probe(unsafe { X86Ports::primary() }, Drive::Master)?;
//! println!("{}", disk.identity().model());
//! # Ok::<(), hobbyfs_blockdev::ata::AtaError>(())
//! ```
//!
//! To use both, or several volumes on one, share the channel:
//!
//! ```no_run
//! use hobbyfs_blockdev::ata::{AtaPio, Drive, SharedChannel, X86Ports};
//!
//! // SAFETY: as above.
//! static PRIMARY: SharedChannel<X86Ports> = SharedChannel::new(unsafe { X86Ports::primary() });
//!
//! let master = AtaPio::probe(&PRIMARY, Drive::Master)?;
//! let slave = AtaPio::probe(&PRIMARY, Drive::Slave)?;
//! let for_a_second_volume = master.clone();
//! # Ok::<(), hobbyfs_blockdev::ata::AtaError>(())
//! ```

mod bus;
mod channel;
mod command;
mod disk;
mod error;
mod identity;
mod ports;
mod reset;
mod status;
#[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
mod x86;

pub use channel::{Channel, SharedChannel};
pub use disk::AtaPio;
pub use error::{AtaError, Cause};
pub use identity::Identity;
pub use ports::{Ports, Register};
#[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
pub use x86::X86Ports;

/// One of the two positions on a channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Drive {
    /// Device 0.
    Master,
    /// Device 1.
    Slave,
}

impl Drive {
    const SLAVE_BIT: u8 = 0x10;

    /// The value of the device register that selects this position.
    fn device_bits(self) -> u8 {
        /// Two bits that early drives need set.
        const BASE: u8 = 0xA0;
        match self {
            Self::Master => BASE,
            Self::Slave => BASE | Self::SLAVE_BIT,
        }
    }
}
