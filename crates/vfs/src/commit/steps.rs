//! Sparing a short commit the journal.
//!
//! A lone removal holds two sectors: the directory, and behind a fence the bitmap. Writing them in that
//! order, with a flush between, is as safe as landing both at once, and takes half the commands. So
//! each held sector is given a *step*, for as long as the steps can be taken apart again.

use super::Stage;

/// With one more, the journal would take fewer flushes.
pub(super) const MOST_STEPS: u8 = 3;
/// The step of a change that is not held.
pub(super) const BEFORE_ALL_STEPS: u8 = 0;

/// The order of the changes that are held. Those of one step need no order among themselves.
#[derive(Debug, Default)]
pub(super) struct Steps {
    /// Steps count from 1, so this is 0 while nothing is held.
    last: u8,
    /// The earliest stage in the last step. `None` once no further change may join it.
    earliest: Option<Stage>,
    /// A cut between two steps could show a state that the driver never allowed.
    are_inseparable: bool,
}

impl Steps {
    pub fn are_separable(&self) -> bool {
        !self.are_inseparable
    }

    /// Lets every later change follow those so far.
    pub fn close_last(&mut self) {
        self.earliest = None;
    }

    /// The step for a change at `stage`. If its sector has changed before, `earlier` is the step of
    /// that change.
    pub fn add(&mut self, stage: Stage, earlier: Option<u8>) -> u8 {
        if self.earliest.is_none_or(|earliest| stage.follows(earliest)) {
            self.last = self.last.saturating_add(1);
        }
        self.earliest = Some(stage);
        // A sector is written once, so its earlier change would be too late for the steps between.
        let is_in_two = earlier.is_some_and(|earlier| earlier != self.last);
        self.are_inseparable |= is_in_two || self.last > MOST_STEPS;
        self.last
    }

    /// Notes a change that is not held, because nothing on the disk leads to its sector. Once a step
    /// has landed, something may.
    pub fn add_unheld(&mut self) {
        self.are_inseparable |= self.last > 0;
    }

    /// Notes a change to contents, which may pass any step. But a driver that found their sector
    /// [new](crate::driver::Disk::is_new) may count on a later step to land with the link to it.
    pub fn add_contents(&mut self) {
        self.are_inseparable |= self.last > 1;
    }

    /// Notes that what is held must land at once.
    pub fn make_inseparable(&mut self) {
        self.are_inseparable = true;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fence_or_a_later_stage_starts_a_step() {
        let mut steps = Steps::default();
        steps.add_unheld();
        assert_eq!([Stage::Link, Stage::Content].map(|stage| steps.add(stage, None)), [1, 1]);
        assert_eq!([None, Some(2)].map(|earlier| steps.add(Stage::Link, earlier)), [2, 2]);
        steps.close_last();
        assert_eq!(steps.add(Stage::Content, None), 3);
        assert!(steps.are_separable());
        steps.add(Stage::Length, None);
        assert!(!steps.are_separable());
    }

    #[test]
    fn a_change_that_would_land_out_of_its_turn_needs_the_journal() {
        let spoilers: [fn(&mut Steps); 3] = [
            |steps| _ = steps.add(Stage::Content, Some(BEFORE_ALL_STEPS)),
            |steps| _ = steps.add(Stage::Link, Some(1)),
            Steps::add_unheld,
        ];
        for spoil in spoilers {
            let mut steps = Steps::default();
            steps.add(Stage::Content, None);
            spoil(&mut steps);
            assert!(!steps.are_separable());
        }
    }
}
