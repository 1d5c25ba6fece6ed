//! Random sequences against the model.

use hobbyfs_vfs::driver::Mountable;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::device::SparseDisk;
use crate::model::Op;
use crate::rig::{MEMORY_SIZES, Machine};
use crate::violation::{Context, Result};
use crate::{Subject, effort};

/// Seeded random operations, with remounts, on a roomy and on a cramped volume. A failure is
/// shrunk, and printed as a script for [`Workload::scripted`](crate::crash::Workload::scripted).
///
/// # Panics
/// If the volume and the model disagree.
pub fn sequences<F: Mountable>(subject: &Subject<F>) {
    let volumes = [(900, 70_000), (70, 12_000)];
    let setups = volumes.into_iter().flat_map(|volume| MEMORY_SIZES.map(|memory| (volume, memory)));
    for (seed, ((room, longest), memory)) in (effort::first_seed()..).zip(setups) {
        let blank = subject.blank(room).expect("formatting");
        let config = Config {
            cases: effort::scaled(24).try_into().unwrap_or(u32::MAX),
            rng_seed: RngSeed::Fixed(seed),
            max_shrink_iters: 500,
            failure_persistence: None,
            ..Config::default()
        };
        // Each number picks an operation. Shrinking one would only pick another.
        let outcome =
            TestRunner::new(config).run(&vec(any::<u64>().no_shrink(), 0..160), |picks| {
                run(subject, &blank, memory, longest, &picks)
                    .map_err(|violation| TestCaseError::fail(violation.to_string()))
            });
        outcome.unwrap_or_else(|failure| panic!("{room} spare sectors, {memory} bytes: {failure}"));
    }
}

fn run<F: Mountable>(
    subject: &Subject<F>,
    blank: &SparseDisk,
    memory: usize,
    longest: usize,
    picks: &[u64],
) -> Result {
    let mut machine = Machine::new(blank.clone(), memory);
    let (mut rig, mut script) = (machine.rig(subject, None)?, String::new());
    for pick in picks {
        let op = rig.model.random_op(*pick, longest);
        script += &format!("{op}; ");
        rig.apply(&op).during(&script)?;
        // Looking disturbs the cache and checking empties it, so most steps go without.
        if pick % 8 == 0 || op == Op::Remount {
            script += "verify; ";
            rig.verify().during(&script)?;
        }
        if op.syncs() {
            rig.check().during(&script)?;
        }
    }
    let free = rig.space()?;
    rig.checked("remount").during(&script)?;
    let counted = rig.space()?;
    crate::violation::require!(free == counted, "{free:?}, but {counted:?} after {script}remount");
    Ok(())
}
