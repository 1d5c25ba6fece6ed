//! The cache between a driver and its device.
//!
//! Metadata lives in single-sector *lines* ([`lines`]); file data passes through one *window* of
//! consecutive sectors ([`window`]), or goes around the cache ([`data`]). [`order`] decides when
//! either may reach the disk. Where a sector is in both, the line is the truth.

mod data;
mod lines;
mod order;
mod port;
mod window;

use core::fmt;

pub use data::Data;
pub(crate) use lines::{Tag, pieces};
pub use order::Stage;
pub(crate) use port::{Attached, ErasedDevice, Port, PortState};
use window::Window;

use crate::ErrorKind;
use crate::driver::{Result, Sector, apply_intent};
use crate::hints::{Chains, Names};

/// A volume's sectors, as a driver reaches them: cached, bounded and written in a safe order.
///
/// Sector numbers count from the start of the volume. Unless it says otherwise, a method fails
/// with [`ErrorKind::Device`], with [`ErrorKind::Corrupt`] for a sector outside the volume, or,
/// if it makes a change, with [`ErrorKind::ReadOnly`].
pub struct Disk<'a> {
    pub(crate) port: Port<'a>,
    pub(crate) state: &'a mut DiskState,
    pub(crate) window: &'a mut [Sector],
    /// Split off the window when a tree walk first needs it.
    pub(crate) scratch: &'a mut [Sector],
    pub(crate) lines: &'a mut [Sector],
    pub(crate) tags: &'a mut [Tag],
    pub(crate) intent: &'a mut [u8],
    pub(crate) chains: Chains<'a>,
    pub(crate) names: Names<'a>,
}

/// What the cache keeps between operations, outside the caller's memory.
#[derive(Debug, Default)]
pub(crate) struct DiskState {
    pub clock: Option<fn() -> u64>,
    pub read_only: bool,
    /// Counts changes, so that a failed operation can tell whether it had begun any.
    pub changes: u64,
    /// Bytes of `intent` that a read-only mount lays over what it reads.
    pub overlay: usize,
    /// The current transfer is large enough to go around the cache.
    bulk: bool,
    window: Window,
    /// Stamps lines as they are used.
    tick: u32,
    /// By a hash of its number, the line in which a sector was last found.
    guesses: [u8; 16],
    /// A bit for each [`Stage`] with writes since the last flush.
    unflushed: u8,
}

impl Disk<'_> {
    /// The sectors within reach.
    pub fn sectors(&self) -> u64 {
        self.port.state.sectors
    }

    /// Puts everything past the volume's own size out of reach.
    ///
    /// # Errors
    /// [`ErrorKind::Truncated`] if the device is smaller than that.
    pub fn restrict(&mut self, sectors: u64) -> Result<()> {
        if sectors > self.sectors() {
            return Err(ErrorKind::Truncated);
        }
        self.port.state.sectors = sectors;
        Ok(())
    }

    /// Requires room for a new volume of at least `minimum` sectors.
    ///
    /// # Errors
    /// [`ErrorKind::TooSmall`].
    pub fn require_sectors(&self, minimum: u64) -> Result<()> {
        if self.sectors() < minimum { Err(ErrorKind::TooSmall { minimum }) } else { Ok(()) }
    }

    /// The time in Unix seconds, or 0 without a clock.
    pub fn now(&self) -> u64 {
        self.state.clock.map_or(0, |clock| clock())
    }

    /// Renews the current operation's allowance of reads, a few times the volume's size, past which
    /// it fails as corrupt. Only for long work that is sure to be making progress.
    pub fn refuel(&mut self) {
        self.port.refuel();
    }

    /// Whether changes are refused.
    pub fn is_read_only(&self) -> bool {
        self.state.read_only
    }

    /// Refuses all further changes, for a volume that asks for that.
    pub fn make_read_only(&mut self) {
        self.state.read_only = true;
    }

    /// Whether the caller supplied a key.
    pub fn has_key(&self) -> bool {
        self.port.key.is_some()
    }

    /// Passes `first` and every later sector through the caller's key.
    ///
    /// # Errors
    /// [`ErrorKind::KeyRequired`] if there is none.
    pub fn encrypt_from(&mut self, first: u64) -> Result<()> {
        self.port.key.ok_or(ErrorKind::KeyRequired)?;
        self.barrier()?;
        self.drop_sectors();
        self.port.state.encrypted_from = Some(first);
        Ok(())
    }

    /// Forgets every cached sector, changed or not.
    pub(crate) fn drop_sectors(&mut self) {
        self.tags.fill(Tag::EMPTY);
        self.state.window = Window::default();
    }

    /// Forgets all that was learned from the disk.
    pub(crate) fn reset(&mut self) {
        self.drop_sectors();
        self.state.overlay = 0;
        self.state.unflushed = 0;
        self.port.state.encrypted_from = None;
        self.forget_hints();
    }

    pub(crate) fn forget_hints(&mut self) {
        self.chains.clear();
        self.names.clear();
    }

    /// Lends out the intent buffer. There is no overlay then: it exists only after mounting, and
    /// only on a volume that cannot change.
    pub(crate) fn with_intent<T>(
        &mut self,
        work: impl FnOnce(&mut Self, &mut [u8]) -> Result<T>,
    ) -> Result<T> {
        if self.state.overlay != 0 {
            return Err(ErrorKind::ReadOnly);
        }
        let intent = core::mem::take(&mut self.intent);
        let result = work(self, intent);
        self.intent = intent;
        result
    }

    fn begin_change(&mut self) -> Result<()> {
        if self.state.read_only {
            return Err(ErrorKind::ReadOnly);
        }
        self.state.changes += 1;
        Ok(())
    }
}

/// Reads from the device, showing a pending intent as if it were finished.
fn fetch(port: &mut Port, overlay: &[u8], sector: u64, buffer: &mut [Sector]) -> Result<()> {
    port.read(sector, buffer)?;
    apply_intent(overlay, sector, buffer);
    Ok(())
}

impl fmt::Debug for Disk<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Disk").field("sectors", &self.sectors()).finish_non_exhaustive()
    }
}
