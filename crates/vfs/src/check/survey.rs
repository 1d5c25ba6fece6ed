//! What a silent check learns, and what follows from it for a repair.

use crate::{NodeId, Problem};

/// How much of what the walk saw can be believed; later variants are worse.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Trust {
    #[default]
    Whole,
    /// A chain is broken, so space that nothing claimed may still hold someone's data.
    Incomplete,
    /// Structures share sectors, so a change to one could harm another.
    CrossLinked,
}

/// A structure that has been overwritten, and the node that leads to it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Wreck {
    pub problem: Problem,
    pub node: NodeId,
    pub sector: u64,
}

/// The state of a whole volume. What may be mended depends on damage anywhere in it.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Survey {
    pub(super) trust: Trust,
    pub(super) nodes: u64,
    /// Whether there is any finding.
    pub(super) found: bool,
    /// Whether there is something legal that a repair tidies even so.
    pub(super) untidy: bool,
    /// Whether a rebuilt directory waits to be moved to `/lost+found`.
    pub has_lost_dir: bool,
    /// How many wrecks there are.
    pub(super) wrecks: u16,
    /// How many of the first wrecks have defied salvage.
    pub hopeless: u16,
    /// The first of the others.
    pub(super) wreck: Option<Wreck>,
}

impl Survey {
    /// The wreck to salvage next. Through a cross-link, anything can look like one.
    pub fn next_wreck(&self) -> Option<Wreck> {
        self.wreck.filter(|_| self.trust != Trust::CrossLinked)
    }

    /// Whether a rename can be trusted to harm nothing else.
    pub fn may_rename(&self) -> bool {
        self.trust != Trust::CrossLinked
    }

    /// Whether a repair may mend `problem` once no wreck is left.
    pub(super) fn permits(&self, problem: Problem) -> bool {
        // Mending these cuts something off, and through a broken chain that may be someone's data.
        self.trust <= if discards(problem) { Trust::Whole } else { Trust::Incomplete }
    }

    /// Whether mending `problem` now could lose what is hidden behind a wreck, or the way to it.
    pub(super) fn must_wait(&self, problem: Problem) -> bool {
        self.wrecks > 0 && (discards(problem) || problem == Problem::Dangling)
    }
}

fn discards(problem: Problem) -> bool {
    matches!(problem, Problem::PastEnd | Problem::DirtyPadding | Problem::BadHeader)
}
