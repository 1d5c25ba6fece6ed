//! Modes, owners and times. The volume keeps what it can of them, and the mount remembers them
//! exactly, so that `chmod +x` works on every format and `make` can tell apart two changes in one
//! second.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use hobbyfs::Attributes;

use crate::clock;

/// The bits of a mode that are not the node's kind.
pub const PERMISSIONS: u32 = 0o7777;

/// What has been set on a node during this mount.
#[derive(Debug, Clone, Copy, Default)]
pub struct Remembered {
    pub mode: Option<u32>,
    pub uid: Option<u32>,
    pub gid: Option<u32>,
    pub accessed: Option<SystemTime>,
    pub modified: Option<SystemTime>,
    pub changed: Option<SystemTime>,
}

impl Remembered {
    pub fn update(&mut self, new: Self) {
        self.mode = new.mode.or(self.mode);
        self.uid = new.uid.or(self.uid);
        self.gid = new.gid.or(self.gid);
        self.accessed = new.accessed.or(self.accessed);
        self.modified = new.modified.or(self.modified);
        self.changed = Some(now());
    }

    pub fn for_volume(self) -> Attributes {
        let mut attributes = Attributes::new();
        attributes.mode = self.mode.map(|mode| (mode & PERMISSIONS) as u16);
        (attributes.uid, attributes.gid) = (self.uid, self.gid);
        attributes.accessed = self.accessed.map(clock::seconds);
        attributes.modified = self.modified.map(clock::seconds);
        attributes
    }
}

/// The volume's clock, to the nanosecond.
pub fn now() -> SystemTime {
    clock::fixed().ok().flatten().map_or_else(SystemTime::now, time_of)
}

pub fn time_of(seconds: u64) -> SystemTime {
    UNIX_EPOCH.checked_add(Duration::from_secs(seconds)).unwrap_or(UNIX_EPOCH)
}
