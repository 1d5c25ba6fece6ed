//! Finds duplicate names in linear time, with a Bloom filter in the scratch memory.

use super::Checker;
use crate::driver::{Disk, Driver, Entry, Position, Result, unless_damaged};
use crate::{Name, NodeId, Problem};

/// With eight probes, this makes a false alarm rarer than one name in 100,000.
const BYTES_PER_NAME: usize = 4;
const PROBES: u64 = 8;
/// Each alarm costs a scan, so a directory of nothing but duplicates gets only this many.
const MOST_ALARMS: u32 = 64;

pub(super) fn check(
    driver: &mut dyn Driver,
    disk: &mut Disk,
    dir: NodeId,
    name: &mut Name,
    checker: &mut Checker,
) -> Result<()> {
    let (mut position, mut count) = (Position::START, 0);
    while next(driver, disk, dir, &mut position, name)?.is_some() {
        count += 1;
    }
    // A directory too large for the filter is checked in rounds, each for a share of the hashes.
    let needed = usize::saturating_mul(count, BYTES_PER_NAME).max(64);
    let (len, rounds) =
        (needed.min(checker.claims.len()), needed.div_ceil(checker.claims.len()) as u64);
    let mut alarms = 0;
    for round in (0..rounds).take_while(|_| count > 1) {
        disk.renew_allowance();
        checker.claims[..len].fill(0);
        let (mut position, mut earlier) = (Position::START, 0);
        while let Some(entry) = next(driver, disk, dir, &mut position, name)? {
            let hash = hash(name);
            if (hash >> 40) % rounds == round
                && insert(&mut checker.claims[..len], hash)
                && alarms < MOST_ALARMS
            {
                alarms += 1;
                if is_among_first(driver, disk, dir, earlier, name)? {
                    checker.focus(Some(entry.node), name);
                    checker.damage(Problem::DuplicateName, driver.sector_of(entry.node));
                }
            }
            earlier += 1;
        }
    }
    Ok(())
}

/// The next readable entry. Damage is left for the main walk to report.
fn next(
    driver: &mut dyn Driver,
    disk: &mut Disk,
    dir: NodeId,
    position: &mut Position,
    name: &mut Name,
) -> Result<Option<Entry>> {
    loop {
        if let Some(entry) = unless_damaged(position.advance(driver, disk, dir, name))? {
            return Ok(entry);
        }
    }
}

#[inline(never)] // Its name buffer is rarely needed.
fn is_among_first(
    driver: &mut dyn Driver,
    disk: &mut Disk,
    dir: NodeId,
    count: u64,
    wanted: &Name,
) -> Result<bool> {
    let (mut position, mut name) = (Position::START, Name::new());
    disk.renew_allowance();
    for _ in 0..count {
        if next(driver, disk, dir, &mut position, &mut name)?.is_some() && name == *wanted {
            return Ok(true);
        }
    }
    Ok(false)
}

fn hash(name: &[u8]) -> u64 {
    name.iter().fold(name.len() as u64, |hash, &byte| mix(hash ^ u64::from(byte)))
}

fn mix(value: u64) -> u64 {
    let product = value.wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    product ^ (product >> 29)
}

/// Adds a hash, and says whether it may have been there already.
fn insert(filter: &mut [u8], mut hash: u64) -> bool {
    let mut present = true;
    for _ in 0..PROBES {
        hash = mix(hash);
        let (byte, bit) = (&mut filter[(hash >> 8) as usize % filter.len()], 1 << (hash >> 61));
        present &= *byte & bit != 0;
        *byte |= bit;
    }
    present
}
