//! How to mount.

use core::fmt;

use crate::Extent;
use crate::sector::Sector;
use crate::volume::Verifier;

/// Encrypts and decrypts single sectors, for a format that can be encrypted.
pub trait Cipher: Sync {
    /// Encrypts `sector` in place; `lba` counts from the start of the volume.
    fn encrypt(&self, lba: u64, sector: &mut Sector);

    /// Undoes [`encrypt`](Self::encrypt).
    fn decrypt(&self, lba: u64, sector: &mut Sector);
}

impl fmt::Debug for dyn Cipher + '_ {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Cipher")
    }
}

/// How to reach a volume. The default is read-write, with no clock and no key.
#[derive(Debug, Clone, Copy, Default)]
pub struct MountOptions<'m> {
    pub(crate) read_only: bool,
    pub(crate) clock: Option<fn() -> u64>,
    pub(crate) key: Option<&'m dyn Cipher>,
    pub(crate) region: Option<Extent>,
    pub(crate) verifier: Option<Verifier>,
}

impl<'m> MountOptions<'m> {
    /// The defaults.
    pub const fn new() -> Self {
        Self { read_only: false, clock: None, key: None, region: None, verifier: None }
    }

    /// Whether never to write to the device.
    #[must_use]
    pub const fn read_only(self, read_only: bool) -> Self {
        Self { read_only, ..self }
    }

    /// Supplies the time in Unix seconds. Without a clock, new times are 0.
    #[must_use]
    pub const fn clock(self, now: fn() -> u64) -> Self {
        Self { clock: Some(now), ..self }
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
