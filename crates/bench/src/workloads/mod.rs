//! The list of workloads. Each is a function that writes a script, at a scale.

mod basic;
mod names;
mod streams;
mod tree;

pub use basic::{BIG_LEN, Workload};
use hobbyfs::Format;

use crate::Subject;
use crate::script::{Script, Writer};

/// The entries in DiffFS's table, as it is formatted by default.
const DIFFFS_ENTRIES: usize = 256;

/// A workload, and how it is run.
#[derive(Debug, Clone, Copy)]
pub struct Scenario {
    /// Its name in reports and on the command line.
    pub name: &'static str,
    /// Whether a run can take seconds, and minutes with little memory or at a large scale.
    pub is_slow: bool,
    /// Whether the measured work grows with the scale, and not only the volume under it.
    pub work_grows: bool,
    pub(crate) counts_mount: bool,
    /// At scale 1.
    pub(crate) disk_bytes: usize,
    field: Field,
    write: fn(&mut Writer, usize),
}

/// The subjects that take part.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Field {
    FlatFs,
    OursAndFatFs,
    All,
    AllAndPlainCopy,
}

impl Scenario {
    /// The basic workloads on 64 MiB, then those of a running kernel on 256 MiB.
    pub fn all() -> Vec<Self> {
        let basic = Workload::ALL.map(|(workload, _)| workload.scenario());
        let kernel = [
            Self::new("copy-4k", |script, scale| streams::copy(script, scale, 4096)),
            Self::new("copy-512", |script, scale| streams::copy(script, scale, 512)),
            Self::new("logs-append", streams::append_to_logs),
            Self::new("logs-read", streams::read_a_log),
            Self::new("read-in-turns", streams::read_in_turns),
            Self::new("read-small", streams::read_small),
            Self::new("reread", streams::reread),
            Self::new("files-create", names::create),
            Self::new("files-lookup", names::look_up),
            Self::new("files-list", names::list),
            Self::new("files-remove", names::remove),
            Self::new("tree-unpack", tree::unpack),
            Self::new("tree-read", tree::read),
            Self::new("tree-remove", tree::remove),
            Self::new("replace", streams::replace),
            Self::new("overwrite", streams::overwrite),
            Self::new("append-sync", streams::append_and_sync),
            Self::new("crowd-create", names::create_crowd).slow(),
            Self::new("crowd-lookup", names::look_up_in_crowd).slow(),
            Self::new("free-space", tree::free_space),
            Self::new("first-file-tree", tree::first_file).one_call(),
            Self::new("first-file-crowd", names::first_file_beside_crowd).one_call(),
        ];
        let links = [
            Self::new("links-none", |script, scale| names::remove_beside(script, scale, false)),
            Self::new("links-unrelated", |script, scale| names::remove_beside(script, scale, true)),
            Self::new("links-make", names::make_links),
            Self::new("links-read", names::read_links),
        ];
        let links = links.map(|scenario| Self { field: Field::FlatFs, ..scenario.slow() });
        [&basic[..], &kernel, &links].concat()
    }

    /// The one with this name.
    pub fn named(name: &str) -> Option<Self> {
        Self::all().into_iter().find(|scenario| scenario.name == name)
    }

    /// Whether it is one of [`Workload::ALL`].
    pub fn is_basic(&self) -> bool {
        matches!(self.field, Field::All | Field::AllAndPlainCopy)
    }

    fn new(name: &'static str, write: fn(&mut Writer, usize)) -> Self {
        Self {
            name,
            is_slow: false,
            work_grows: true,
            counts_mount: false,
            disk_bytes: 256 << 20,
            field: Field::OursAndFatFs,
            write,
        }
    }

    fn slow(self) -> Self {
        Self { is_slow: true, ..self }
    }

    fn one_call(self) -> Self {
        Self { work_grows: false, ..self }
    }

    pub(crate) fn script(&self, scale: usize, aged: bool, shuffled: bool) -> Script {
        let mut writer = Writer::new();
        writer.shuffles_names = shuffled;
        if aged {
            basic::age(&mut writer);
        }
        (self.write)(&mut writer, scale);
        writer.finish()
    }

    pub(crate) fn suits(&self, subject: Subject, script: &Script, scale: usize) -> bool {
        match subject {
            Subject::Hobbyfs(Format::FlatFs, _) => true,
            _ if self.field == Field::FlatFs => false,
            Subject::Hobbyfs(Format::DiffFs, _) => script.most_entries <= DIFFFS_ENTRIES,
            Subject::Hobbyfs(..) | Subject::ChanFatFs => true,
            // FAT16 with 4 KiB clusters ends at 256 MiB.
            Subject::Fatfs | Subject::Sdmmc => self.is_basic() && scale < 4,
            Subject::PlainCopy => self.field == Field::AllAndPlainCopy,
        }
    }
}
