//! What may be left of a sequence that a power cut or a device error has stopped.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use hobbyfs_vfs::driver::Mountable;
use hobbyfs_vfs::{Kind, Problem};

use super::call::Call;
use super::model::Model;
use super::namespace::Ino;
use crate::device::SparseDisk;
use crate::rig::{Machine, inspect};
use crate::violation::{Context, Result, require};
use crate::{Body, Subject, Tree, Violation};

const RESIDUE: [Problem; 4] =
    [Problem::Leaked, Problem::PastEnd, Problem::DirtyPadding, Problem::WrongCount];

/// The model after one call.
pub struct State {
    pub model: Model,
    /// The device's [time](crate::device::Recording::time) when the call returned.
    pub time: usize,
    pub is_synced: bool,
}

/// The model before the first call, and after each.
pub struct History(pub Vec<State>);

impl History {
    pub fn new() -> Self {
        Self(vec![State { model: Model::new(), time: 0, is_synced: true }])
    }

    pub fn push(&mut self, model: &Model, call: &Call, time: usize) {
        self.0.push(State { model: model.clone(), time, is_synced: matches!(call, Call::Sync) });
    }

    /// The states from the last sync that ended by `time`, up to the call that was under way.
    pub fn at(&self, time: usize) -> RangeInclusive<usize> {
        let synced = self.0.iter().rposition(|state| state.is_synced && state.time <= time);
        let begun = self.0.iter().position(|state| state.time >= time);
        let synced = synced.unwrap_or(0);
        synced..=begun.unwrap_or(self.0.len() - 1).max(synced)
    }

    /// Requires `tree` to have the names of one of `states`, and files made of what they held in any.
    pub fn admit(&self, tree: &Tree, states: RangeInclusive<usize>) -> Result {
        let window = &self.0[states.clone()];
        let fits = |state: &State| {
            let (paths, inodes) = (state.model.names.paths(), &state.model.names.inodes);
            tree.iter().count() == paths.len()
                && paths.iter().all(|(path, &ino)| match (tree.get(path), inodes[ino].kind) {
                    (Some(Body::File(bytes)), Kind::File) => could_hold(window, ino, bytes),
                    (Some(Body::Link(target)), Kind::Symlink) => {
                        *target == Some(inodes[ino].text())
                    }
                    (body, kind) => body == Some(&Body::Directory) && kind == Kind::Directory,
                })
        };
        let shown: Vec<_> = tree.iter().collect();
        require!(window.iter().any(fits), "{shown:?} is none of the states {states:?}");
        Ok(())
    }
}

/// Whether a file has a length that it grew through, and at each place a byte that it had there.
fn could_hold(window: &[State], ino: Ino, bytes: &[u8]) -> bool {
    let inodes = window.iter().map(|state| state.model.names.inodes.get(ino));
    let mut versions: Vec<&[u8]> = inodes.map(|it| it.map_or(&[][..], |it| &it.bytes)).collect();
    versions.dedup();
    let lens: BTreeSet<_> = versions.iter().map(|version| version.len()).collect();
    lens.first() <= Some(&bytes.len())
        && (0..bytes.len()).all(|at| versions.iter().any(|it| it.get(at) == Some(&bytes[at])))
}

/// Mounts what is left, repairs it, and requires the same tree throughout, which `admit` judges.
pub fn examine<F: Mountable>(
    subject: &Subject<F>,
    disk: SparseDisk,
    memory: usize,
    admit: &dyn Fn(&Tree) -> Result,
) -> Result {
    let mut machine = Machine::new(disk, memory);
    let tree = Tree::read(&mut machine.mount(subject, true)?).during("a read-only mount")?;
    admit(&tree)?;
    let mut rig = machine.rig(subject, Some(&tree))?;
    rig.run("replace /later 3000")?;
    rig.verify().during("a read-write mount")?;
    for (problem, repaired, sentence) in inspect(subject, &mut rig, true)? {
        if !repaired || !(RESIDUE.contains(&problem) || subject.hints.contains(&problem)) {
            return Err(Violation::new(format!("worse than residue: {sentence}")));
        }
    }
    rig.check().and_then(|()| rig.verify()).during("a look after the repair")
}
