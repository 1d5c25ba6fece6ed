//! What a driver promises to a file that is appended to.

/// How much can surely be appended to a file. The volume buffers small appends up to that.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum AppendRoom {
    /// This many bytes, as long as other files take only what is promised to them.
    Shared(u64),
    /// This many bytes, in space that the file has already. Whatever others do, they cannot take it.
    Owned(u64),
    /// All that the volume can buffer, for this file and every other.
    Ample,
}

impl AppendRoom {
    /// No promise at all.
    pub const NONE: Self = Self::Shared(0);

    pub(crate) fn bytes(self) -> u64 {
        match self {
            Self::Shared(bytes) | Self::Owned(bytes) => bytes,
            Self::Ample => u64::MAX,
        }
    }
}
