//! The kinds of damage, shared by errors and by the checker's findings.

use core::fmt;

/// Something wrong on a disk.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Problem {
    /// Space is marked as used, but nothing owns it.
    Leaked,
    /// Space is in use, but marked as free.
    MarkedFree,
    /// Two structures own the same sector.
    OwnedTwice,
    /// A chain or a directory leads back into itself.
    Cycle,
    /// A pointer leads outside the data area.
    OutOfRange,
    /// An entry names another parent than the directory that holds it.
    WrongParent,
    /// A stored count disagrees with what it counts.
    WrongCount,
    /// A backward pointer disagrees with the forward chain.
    WrongBackLink,
    /// Two entries of one directory have the same name.
    DuplicateName,
    /// A checksum does not match.
    BadChecksum,
    /// An entry or link points to something that was freed.
    Dangling,
    /// A sector does not hold the structure that its pointer promises.
    BadHeader,
    /// A name is malformed.
    BadName,
    /// A length disagrees with the space that holds the contents.
    BadLength,
    /// The superblock's numbers contradict each other.
    BadGeometry,
    /// The disk's partition table is damaged.
    BadPartitionTable,
    /// A file owns blocks past its end.
    PastEnd,
    /// Padding that should be zero is not.
    DirtyPadding,
    /// A change was cut short; the next read-write mount finishes it.
    Unfinished,
    /// Structures refer to each other more often than a volume of this size could.
    Tangled,
    /// Directories are nested too deeply to search with the memory at hand.
    TooDeep,
    /// Entries have lost the directory that held them.
    Orphaned,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Leaked => "space is leaked: marked as used, but nothing owns it",
            Self::MarkedFree => "space is in use but marked free",
            Self::OwnedTwice => "space is owned twice",
            Self::Cycle => "pointers form a cycle",
            Self::OutOfRange => "a pointer is out of range",
            Self::WrongParent => "the parent is wrong",
            Self::WrongCount => "a count is wrong",
            Self::WrongBackLink => "a pointer to the previous entry is wrong",
            Self::DuplicateName => "a duplicate name is in the directory",
            Self::BadChecksum => "a checksum is wrong",
            Self::Dangling => "a dangling entry points to freed space",
            Self::BadHeader => "a header is malformed",
            Self::BadName => "a name is malformed",
            Self::BadLength => "a length does not match the space that holds it",
            Self::BadGeometry => "the superblock's numbers contradict each other",
            Self::BadPartitionTable => "the partition table is damaged",
            Self::PastEnd => "space is leaked past the end of the file",
            Self::DirtyPadding => "padding is not zero",
            Self::Unfinished => "a change was cut short",
            Self::Tangled => "structures are cross-linked beyond what the volume could hold",
            Self::TooDeep => "directories are nested too deeply to search",
            Self::Orphaned => "entries have lost their directory, and belong in /lost+found",
        })
    }
}
