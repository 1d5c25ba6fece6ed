//! What every driver must do, in groups of cases.
//!
//! Each case runs on a new volume, formatted over garbage, with 4 KiB and with 64 KiB of memory.
//! The tree must then survive a remount and check clean. A group panics at its first failure.

/// Requires a call to fail with the given kind, and to leave the tree as it was.
macro_rules! refused {
    ($rig:ident, $call:expr, $kind:pat) => {{
        $rig.adopt()?;
        let kind = $call.err().map(|error| error.kind());
        assert!(matches!(kind, Some($kind)), "expected {}, got {kind:?}", stringify!($kind));
        $rig.verify()?;
    }};
}

/// Runs each named function as a case.
macro_rules! cases {
    ($subject:expr, $room:expr, [$($case:ident),* $(,)?]) => {
        $($crate::conformance::run_case($subject, $room, stringify!($case), $case);)*
    };
}

mod attributes;
mod directories;
mod files;
mod handles;
mod links;
mod mounting;
mod paths;
mod renaming;
mod sequences;
mod space;

pub use attributes::attributes;
pub use directories::directories;
pub use files::files;
pub use handles::handles;
use hobbyfs_vfs::driver::Mountable;
pub use links::links;
pub use mounting::mounting;
pub use paths::paths;
pub use renaming::renaming;
pub use sequences::sequences;
pub use space::space;

use crate::Subject;
use crate::model::script;
use crate::rig::{MEMORY_SIZES, Machine, Rig};
use crate::violation::{Context, Result};

/// The sectors beyond the format's minimum that most cases get.
const ROOM: u64 = 700;

/// Runs every group but the random [`sequences`].
pub fn all<F: Mountable>(subject: &Subject<F>) {
    let groups = [files, handles, directories, paths, renaming, links, attributes, space, mounting];
    groups.into_iter().for_each(|group| group(subject));
}

fn run_case<F: Mountable>(
    subject: &Subject<F>,
    room: u64,
    name: &str,
    case: fn(&mut Rig<F>) -> Result,
) {
    let blank = subject.blank(room).expect("formatting");
    for memory in MEMORY_SIZES {
        println!("{name}, in {memory} bytes");
        let mut machine = Machine::new(blank.clone(), memory);
        let outcome = machine.rig(subject, None).and_then(|mut rig| {
            assert_eq!(rig.model.tree.iter().count(), 0, "a new volume is not empty");
            case(&mut rig)?;
            rig.adopt()?;
            rig.checked("remount").during("the remount after the case")
        });
        outcome.unwrap_or_else(|violation| panic!("{name}, in {memory} bytes: {violation}"));
    }
}

impl<F: Mountable> Rig<'_, F> {
    /// Runs a script, comparing the tree and running the checker after each operation.
    fn checked(&mut self, text: &str) -> Result {
        for op in script(text) {
            if self.supports(&op) {
                self.apply_scripted(&op)?;
                self.verify()
                    .and_then(|()| self.check())
                    .during(format_args!("a look after `{op}`"))?;
            }
        }
        Ok(())
    }

    fn contents(&mut self, path: impl AsRef<[u8]>) -> Result<Vec<u8>> {
        let mut bytes = vec![0xEE; self.metadata(&path)?.len as usize];
        let len = self.read(path, &mut bytes)?.len();
        assert_eq!(len, bytes.len());
        Ok(bytes)
    }

    /// The sorted names in a directory.
    fn names(&mut self, path: &str) -> Result<Vec<String>> {
        let entries = self.read_dir(path)?.map(|entry| Ok(entry?.name.to_string()));
        entries.collect::<Result<Vec<_>>>().map(|mut names| {
            names.sort();
            names
        })
    }

    /// The root and, if the format has them, a new subdirectory; without a trailing slash.
    fn each_kind_of_dir(&mut self) -> Result<Vec<&'static str>> {
        self.checked("mkdir /dir")?;
        Ok(if self.model.directories { vec!["/dir", ""] } else { vec![""] })
    }

    /// `wanted`, or as many more nodes as the format has room for.
    fn most_nodes(&self, wanted: u64) -> u64 {
        wanted.min(self.model.limits.max_nodes - 4)
    }
}
