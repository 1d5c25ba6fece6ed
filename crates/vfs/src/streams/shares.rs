//! How the bytes are divided among the streams that are in use.

use super::{Role, Stream};

/// Each stream has an equal share, but the appenders pool theirs.
#[derive(Clone, Copy)]
pub(crate) struct Shares {
    pub readers: usize,
    pub appenders: usize,
    /// The bytes of one share.
    pub each: usize,
    /// The bytes that the appenders hold.
    pub appended: usize,
}

impl Shares {
    /// Divides `bytes` into multiples of `unit`, which is a power of two.
    pub(super) fn of(streams: &[Stream], bytes: usize, unit: usize) -> Self {
        let (mut readers, mut appenders, mut appended) = (0, 0, 0);
        for stream in streams {
            readers += usize::from(stream.role == Role::READING);
            appenders += usize::from(stream.role == Role::APPENDING);
            appended += stream.appends();
        }
        let each = (bytes / (readers + appenders).max(1)) & !(unit - 1);
        Self { readers, appenders, each, appended }
    }

    pub fn is_copy(&self) -> bool {
        (self.readers, self.appenders) == (1, 1)
    }

    /// Whether the appenders hold no more than their shares. They may hold more once one of them is
    /// dropped.
    pub fn appends_fit(&self) -> bool {
        self.appended <= self.appenders * self.each
    }

    /// What each appender can have besides what it holds.
    pub fn spare(&self) -> usize {
        (self.appenders * self.each).saturating_sub(self.appended) / self.appenders.max(1)
    }
}
