//! A workload written out as calls, with the answers that they must give. Writing it beforehand
//! keeps paths, random numbers and comparisons out of the time.

mod play;
mod writer;

use std::ops::Range;

pub use play::{Answers, play};
pub use writer::{BLOCK, CALL, DIRECTORY, SPARE_DATA, Writer};

use crate::subjects::Slot;

/// One call. Data is a range of the setting's random bytes.
#[derive(Debug)]
pub enum Call {
    MakeDir(String),
    Create(Slot, String),
    Open(Slot, String),
    OpenToWrite(Slot, String),
    Write(Slot, Range<usize>),
    Read(Slot, Range<usize>),
    Seek(Slot, usize),
    Sync(Slot),
    Close(Slot),
    LookUp { path: String, len: usize },
    List { dir: String, sorted_names: Vec<String> },
    Remove(String),
    Replace { from: String, to: String },
    Link { target: String, path: String },
    ReadLink { target: String, path: String },
    FreeSpace { bytes_in_files: usize },
}

/// Who makes calls that are not measured.
#[derive(Debug, Clone, Copy)]
pub enum Actor {
    /// The subject as it is measured, where its memory may decide how the data is laid out.
    Subject,
    /// Its quicker [stand-in](crate::Subject::stand_in).
    StandIn,
    /// The subject, or [another](crate::Subject::ager) if it cannot age a volume.
    Ager,
}

/// Each list of calls has a mount of its own.
#[derive(Debug, Default)]
pub struct Script {
    pub setup: Vec<(Actor, Vec<Call>)>,
    pub measured: Vec<Call>,
    /// Reads every file that should be left.
    pub verify_data: Vec<Call>,
    /// Lists every directory, and looks up every length.
    pub verify_names: Vec<Call>,
    /// The most files and directories at any one time.
    pub most_entries: usize,
}
