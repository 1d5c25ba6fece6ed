//! What every format must achieve, and what the first release did.

use crate::Subject;

/// The most that a workload may take on any format, at scale 1 with 64 KiB of memory or more.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Target {
    /// Reads, writes and flushes together.
    pub commands: u64,
    /// Flushes alone, where they have a limit of their own.
    pub flushes: Option<u64>,
}

/// The workload, its commands with 64 KiB, its commands with 1 MiB, and its flushes.
const TARGETS: [(&str, u64, u64, Option<u64>); 21] = [
    ("copy-4k", 900, 900, None),
    ("copy-512", 900, 900, None),
    ("logs-append", 490, 490, None),
    ("logs-read", 34, 34, None),
    ("read-in-turns", 600, 600, None),
    ("reread", 3000, 200, None),
    ("files-create", 600, 600, Some(60)),
    ("files-lookup", 390, 390, None),
    ("files-list", 40, 40, None),
    ("files-remove", 1000, 1000, Some(60)),
    ("tree-unpack", 800, 800, Some(60)),
    ("tree-read", 750, 750, None),
    ("tree-remove", 1000, 1000, Some(60)),
    ("replace", 1500, 1500, None),
    ("overwrite", 5100, 5100, None),
    ("append-sync", 4600, 4600, None),
    ("crowd-create", 60_000, 60_000, None),
    ("crowd-lookup", 25_000, 25_000, None),
    ("free-space", 700, 700, None),
    ("first-file-tree", 400, 400, None),
    ("first-file-crowd", 400, 400, None),
];

/// The target for `workload` with this much memory, if it has one.
pub fn target(workload: &str, memory: usize) -> Option<Target> {
    let &(_, with_64_kib, with_1_mib, flushes) = TARGETS.iter().find(|row| row.0 == workload)?;
    match memory >> 10 {
        ..64 => None,
        64..1024 => Some(Target { commands: with_64_kib, flushes }),
        1024.. => Some(Target { commands: with_1_mib, flushes }),
    }
}

/// The [cost](crate::Measurement::cost) of `workload` in the first release, at scale 1 on a new
/// volume, if it was measured for this subject.
pub fn first_release_cost(workload: &str, subject: Subject) -> Option<u64> {
    let lines = include_str!("first-release-costs.txt").lines();
    let mut rows = lines
        .filter(|line| !line.starts_with('#'))
        .map(|line| line.split_whitespace().collect::<Vec<_>>());
    let column = rows.next()?.iter().position(|&heading| heading == subject.name())?;
    let row = rows.find(|row| row[0] == workload && row[1].parse() == Ok(subject.memory()))?;
    row[column].parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Scenario;

    #[test]
    fn every_target_names_a_workload() {
        for (name, ..) in TARGETS {
            assert!(Scenario::named(name).is_some(), "{name}");
        }
    }

    #[test]
    fn a_target_depends_on_the_memory() {
        let commands = |memory| target("reread", memory).map(|target| target.commands);
        assert_eq!([4 << 10, 64 << 10, 1 << 20].map(commands), [None, Some(3000), Some(200)]);
    }
}
