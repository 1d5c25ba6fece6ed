//! How to mount.

use crate::clock::TimeSource;
use crate::operation::{LIFETIMES, Lifetimes};
use crate::volume::Verifier;
use crate::{Cipher, Clock, Extent};

/// How to reach a volume. The default is read-write, with no clock and no key.
#[derive(Debug, Clone, Copy)]
pub struct MountOptions<'m> {
    pub(crate) read_only: bool,
    pub(crate) read_ahead: bool,
    pub(crate) clock: TimeSource<'m>,
    pub(crate) key: Option<&'m dyn Cipher>,
    pub(crate) region: Option<Extent>,
    pub(crate) verifier: Option<Verifier>,
    pub(crate) posix: Option<&'static Lifetimes>,
    pub(crate) open_files: Option<u16>,
}

impl Default for MountOptions<'_> {
    fn default() -> Self {
        Self::new()
    }
}

impl<'m> MountOptions<'m> {
    /// The defaults.
    pub const fn new() -> Self {
        Self {
            read_only: false,
            read_ahead: true,
            clock: TimeSource::NONE,
            key: None,
            region: None,
            verifier: None,
            posix: None,
            open_files: None,
        }
    }

    /// Whether never to write to the device.
    #[must_use]
    pub const fn read_only(self, read_only: bool) -> Self {
        Self { read_only, ..self }
    }

    /// Whether to read sectors that no call needs yet, as it does by default. Without that a volume is
    /// much slower, but a bad sector fails only the calls that need it.
    #[must_use]
    pub const fn read_ahead(self, read_ahead: bool) -> Self {
        Self { read_ahead, ..self }
    }

    /// Supplies the time in Unix seconds. Without a clock, new times are 0.
    #[must_use]
    pub const fn clock(self, now: fn() -> u64) -> Self {
        Self { clock: TimeSource::Function(now), ..self }
    }

    /// Like [`clock`](Self::clock), for one with state: a closure, or any other [`Clock`].
    #[must_use]
    pub const fn clock_with(self, clock: &'m dyn Clock) -> Self {
        Self { clock: TimeSource::Borrowed(clock), ..self }
    }

    /// Whether to follow Unix wherever the default rules differ from it:
    ///
    /// | | By default | In posix mode |
    /// |---|---|---|
    /// | Removing or replacing what is open | `Busy` | It loses its name, and goes at the last close |
    /// | Opening a directory to read | `IsADirectory` | Gives a directory handle |
    /// | Creating a file with read access alone | `InvalidInput` | Allowed |
    /// | A closed handle | `StaleHandle` | `BadHandle`, which is `EBADF` |
    /// | Attributes that the format cannot keep | `Unsupported` | Ignored; the others are set |
    /// | A link on a format without links | `Unsupported` | `NotPermitted`, which is `EPERM` |
    /// | A [node link](crate::Features::NODE_LINKS) whose target is replaced | Dangles | Leads to the replacement |
    /// | The id of a node whose sector holds something else now | `Corrupt` | `StaleHandle` |
    /// | A path that ends in `.`, `..` or `/` where it may not | The nearest error | Linux's error |
    ///
    /// A nameless file can be read and written as before. A nameless directory is empty, takes no
    /// new entries, and keeps its `..`. Checks and repairs leave both alone, and after a power cut
    /// they are leaked space. A driver that cannot keep such nodes still gives `Busy`.
    #[must_use]
    pub const fn posix(self, on: bool) -> Self {
        Self { posix: if on { Some(LIFETIMES) } else { None }, ..self }
    }

    /// How many handles can be open at once. By default that is one for each 2 KiB of memory, from
    /// 16 to 1,024.
    ///
    /// Each beyond the 16th needs 24 bytes on top of [`MIN_MEMORY`](crate::MIN_MEMORY).
    #[must_use]
    pub const fn open_files(self, count: u16) -> Self {
        Self { open_files: Some(count), ..self }
    }

    /// Supplies the key of an encrypted volume. A volume that is not encrypted ignores it.
    #[must_use]
    pub const fn key(self, key: &'m dyn Cipher) -> Self {
        Self { key: Some(key), ..self }
    }

    /// Confines the volume to part of the device, such as a partition.
    #[must_use]
    pub const fn region(self, region: Extent) -> Self {
        Self { region: Some(region), ..self }
    }

    /// The part of the device that [`region`](Self::region) chose, if any.
    pub const fn chosen_region(&self) -> Option<Extent> {
        self.region
    }
}
