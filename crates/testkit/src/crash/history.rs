//! The trees that a workload went through, and so what a cut may leave.

use std::ops::RangeInclusive;
use std::rc::Rc;

use hobbyfs_vfs::driver::{Blueprint, Mountable};

use crate::model::{Node, Op};
use crate::rig::Rig;
use crate::violation::{Context, Result, Violation, require};
use crate::{Body, Tree};

/// Times are those of the [`Recording`](crate::device::Recording).
struct State {
    tree: Tree,
    op: Option<Op>,
    begun: usize,
    synced: Option<usize>,
}

pub struct History(Vec<State>);

impl History {
    pub fn new(tree: &Tree) -> Self {
        Self(vec![State { tree: tree.clone(), op: None, begun: 0, synced: Some(0) }])
    }

    /// The tree before the first operation.
    pub fn start(&self) -> &Tree {
        &self.0[0].tree
    }

    /// Whether the workload changed no name and no byte.
    pub fn is_idle(&self) -> bool {
        self.0.iter().all(|state| state.tree.must_equal(self.start()).is_ok())
    }

    /// Applies `op`, and notes what it changed or, if it failed, was about to.
    pub fn apply<F: Mountable>(&mut self, rig: &mut Rig<F>, op: &Op) -> Result {
        let (begun, intended) = (rig.history().time(), rig.model.after(op));
        // Replacing creates a missing file before it learns that the contents are too large.
        let intended = intended.or_else(|refusal| match op {
            Op::Replace(path, _) if rig.model.file(path).is_err() => {
                rig.model.after(&Op::Replace(path.clone(), 0))
            }
            _ => Err(refusal),
        });
        let outcome = rig.apply(op);
        let mut note =
            |tree, synced| self.0.push(State { tree, op: Some(op.clone()), begun, synced });
        // A write that runs out of space is undone, but a cut can come first.
        let halfway = outcome.as_ref().map_or(true, |refusal| refusal.is_some() && op.writes());
        if let (true, Ok(intended)) = (halfway, intended) {
            note(intended.tree, None);
        }
        let synced = outcome?.is_none() && op.syncs();
        note(rig.model.tree.clone(), synced.then(|| rig.history().time()));
        Ok(())
    }

    /// Carries on from what a new mount shows, which began at the time `begun` with no sync before.
    pub fn resume<F: Mountable>(&mut self, rig: &mut Rig<F>, begun: usize) -> Result {
        let tree = &mut rig.model.tree;
        let known = self.matching(tree, self.since_sync())?;
        for (node, old) in tree.nodes.values_mut().zip(known.nodes.values()) {
            node.identity = old.identity;
        }
        self.0.push(State { tree: tree.clone(), op: None, begun, synced: None });
        // If the disk is as the first mount found it, this one would repeat its contents.
        rig.model.steps += 1 << 32;
        Ok(())
    }

    /// The states that may show on a disk that a cut at any of `times` can leave.
    pub fn in_flight(&self, times: &RangeInclusive<usize>) -> RangeInclusive<usize> {
        let is_durable = |state: &State| state.synced.is_some_and(|time| time <= *times.end());
        let first = self.0.iter().rposition(is_durable).unwrap_or(0);
        let last = self.0.iter().rposition(|state| state.begun < *times.start()).unwrap_or(0);
        first..=last.max(first)
    }

    /// The last synced state, and all since.
    pub fn since_sync(&self) -> RangeInclusive<usize> {
        self.in_flight(&(usize::MAX..=usize::MAX))
    }

    /// Requires the names of one of `states`, and in each file a blend of its versions in them.
    pub fn admit(&self, tree: &Tree, states: RangeInclusive<usize>) -> Result {
        self.matching(tree, states).map(drop)
    }

    fn matching(&self, tree: &Tree, states: RangeInclusive<usize>) -> Result<&Tree> {
        let states = &self.0[states];
        let mut verdict = Err(Violation::new(format!(
            "no operation left the names {:?}",
            tree.iter().collect::<Vec<_>>()
        )));
        for state in states.iter().filter(|state| has_same_names(tree, &state.tree)) {
            let mut pairs = tree.nodes.iter().zip(state.tree.nodes.values());
            let compared = pairs.try_for_each(|((path, node), model)| {
                admit_node(node, model, states).during(format_args!("the comparison of {path}"))
            });
            verdict = compared.map(|()| &state.tree);
            if verdict.is_ok() {
                return verdict;
            }
        }
        let ops = states[1..].iter().flat_map(|state| &state.op);
        let ops: Vec<_> = ops.map(Op::to_string).collect();
        verdict.during(format_args!("the unsynced operations {ops:?}"))
    }
}

fn has_same_names(tree: &Tree, other: &Tree) -> bool {
    tree.nodes.len() == other.nodes.len()
        && tree.iter().zip(other.iter()).all(|pair| match pair {
            ((path, Body::File(_)), (other, Body::File(_))) => path == other,
            (one, other) => one == other,
        })
}

fn admit_node(node: &Node, model: &Node, states: &[State]) -> Result {
    let find = |state: &State| {
        state.tree.nodes.values().find(|other| other.identity == model.identity).cloned()
    };
    let mut versions: Vec<_> = states.iter().filter_map(find).collect();
    if let (None, Body::File(_)) = (find(&states[0]), &model.body) {
        let mode = model.mode.map(|_| Blueprint::File.mode());
        versions.insert(0, Node { body: Body::File(Rc::default()), mode, ..*model });
    }
    require!(
        versions.iter().any(|old| old.mode == node.mode),
        "it never had the mode {:?}",
        node.mode
    );
    let Body::File(bytes) = &node.body else { return Ok(()) };
    let contents = versions.iter().filter_map(|version| match &version.body {
        Body::File(bytes) => Some(&bytes[..]),
        _ => None,
    });
    admit_contents(bytes, &contents.collect::<Vec<_>>())
}

fn admit_contents(bytes: &[u8], versions: &[&[u8]]) -> Result {
    if versions.contains(&bytes) {
        return Ok(());
    }
    let (len, lens) = (bytes.len(), versions.iter().map(|old| old.len()).collect::<Vec<_>>());
    let grew_through = lens.windows(2).any(|pair| (pair[0]..pair[1]).contains(&len));
    require!(lens.contains(&len) || grew_through, "its length {len} is not on the way {lens:?}");
    let mut at = 0;
    while at < len {
        let agreeing = |old: &&[u8]| {
            bytes[at..]
                .iter()
                .zip(old.get(at..).unwrap_or_default())
                .take_while(|(a, b)| a == b)
                .count()
        };
        let run = versions.iter().map(agreeing).max().unwrap_or(0);
        require!(run > 0, "byte {at} of {len} is neither old nor new");
        at += run;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::admit_contents;

    #[test]
    fn contents_may_blend_their_versions_and_nothing_else() {
        let versions: [&[u8]; 3] = [b"abc", b"ABCDEF", b"x"];
        for allowed in ["abc", "aBc", "xBcDE", "A"] {
            assert!(admit_contents(allowed.as_bytes(), &versions).is_ok(), "{allowed}");
        }
        for wrong in ["", "ab", "abc\0", "bac", "ABCDEFG"] {
            assert!(admit_contents(wrong.as_bytes(), &versions).is_err(), "{wrong}");
        }
    }
}
