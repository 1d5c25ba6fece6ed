//! Walks a tree with no recursion, no parent pointers and about one byte of memory for each level.

use heapless::Deque;

use super::{Disk, Driver, Entry, Position, Result, ensure, unless_damaged};
use crate::{ErrorKind, Kind, Name, NodeId, Problem};

/// The trail of a walk that has no scratch memory to borrow: about this many levels.
pub(crate) const TRAIL_BYTES: usize = 512;
/// Set on every byte of a trail's number but its first, which holds the lowest seven bits.
const CONTINUED: u8 = 0x80;

#[derive(Clone, Copy)]
struct Frame {
    dir: NodeId,
    position: Position,
    /// Subdirectories listed so far.
    subdirs: u64,
}

impl Frame {
    const fn new(dir: NodeId) -> Self {
        Self { dir, position: Position::START, subdirs: 0 }
    }

    /// The next entry; `Ok(None)` also once the rest of the directory is unreadable.
    fn next(
        &mut self,
        driver: &mut dyn Driver,
        disk: &mut Disk,
        name: &mut Name,
    ) -> Result<Option<Entry>> {
        let entry = self.position.advance(driver, disk, self.dir, name)?;
        self.subdirs += u64::from(entry.is_some_and(|entry| entry.kind == Kind::Directory));
        Ok(entry)
    }
}

impl Position {
    /// Past the end of any directory.
    pub(crate) const END: Self = Self { index: u64::MAX, ..Self::START };

    /// Lists one entry. Damage is reported once: the listing then goes on behind it, or ends.
    pub(crate) fn advance(
        &mut self,
        driver: &mut dyn Driver,
        disk: &mut Disk,
        dir: NodeId,
        name: &mut Name,
    ) -> Result<Option<Entry>> {
        self.guarded(&mut |position| driver.next_entry(disk, dir, position, name))
    }

    pub(crate) fn guarded(
        &mut self,
        list: &mut dyn FnMut(&mut Self) -> Result<Option<Entry>>,
    ) -> Result<Option<Entry>> {
        let before = *self;
        if before == Self::END {
            return Ok(None);
        }
        let result = list(self);
        match result {
            Ok(Some(_)) => {}
            Err(ErrorKind::Corrupt { problem, .. })
                if *self != before && problem != Problem::Tangled => {}
            Ok(None) | Err(ErrorKind::Corrupt { .. }) => *self = Self::END,
            // The caller may try again.
            Err(_) => *self = before,
        }
        result
    }
}

/// A depth-first walk.
///
/// The nearest ancestors are kept whole. For the others, `trail` keeps only which subdirectory was
/// taken at each level, and the way down is retraced when the walk comes back to them.
pub(crate) struct Walk<'t> {
    top: NodeId,
    here: Frame,
    ancestors: Deque<Frame, 6>,
    trail: &'t mut [u8],
    trail_len: usize,
    depth: usize,
    /// The directory entered at the last depth that was a power of two, and that depth.
    landmark: (NodeId, usize),
    /// Entries left to visit; only cross-linked directories can run it out.
    budget: u64,
}

impl<'t> Walk<'t> {
    pub fn new(top: NodeId, trail: &'t mut [u8], sectors: u64) -> Self {
        let (here, ancestors) = (Frame::new(top), Deque::new());
        let budget = sectors.saturating_mul(2).saturating_add(1024);
        Self { top, here, ancestors, trail, trail_len: 0, depth: 0, landmark: (top, 0), budget }
    }

    /// The directory that holds the last entry.
    pub fn dir(&self) -> NodeId {
        self.here.dir
    }

    /// The next entry, or `None` at the end. The walk can go on after damage.
    pub fn next(
        &mut self,
        driver: &mut dyn Driver,
        disk: &mut Disk,
        name: &mut Name,
    ) -> Result<Option<Entry>> {
        while self.budget > 0 {
            self.budget -= 1;
            ensure(self.budget > 0, Problem::Tangled, self.here.dir.get())?;
            if let Some(entry) = self.here.next(driver, disk, name)? {
                return Ok(Some(entry));
            }
            if self.depth == 0 {
                break;
            }
            self.ascend(driver, disk, name).inspect_err(|_| self.budget = 0)?;
        }
        Ok(None)
    }

    /// Enters `dir`, which must be the last entry.
    pub fn descend(&mut self, dir: NodeId) -> Result<()> {
        let known = [self.top, self.here.dir, self.landmark.0];
        let repeats = known.contains(&dir) || self.ancestors.iter().any(|frame| frame.dir == dir);
        ensure(!repeats, Problem::Cycle, dir.get())?;
        let (mut len, mut number, mut flag) = (self.trail_len, self.here.subdirs, 0);
        while number != 0 {
            let byte = self.trail.get_mut(len);
            *byte.ok_or(ErrorKind::corrupt(Problem::TooDeep, dir.get()))? =
                number as u8 & 0x7F | flag;
            (len, number, flag) = (len + 1, number >> 7, CONTINUED);
        }
        (self.trail_len, self.depth) = (len, self.depth + 1);
        if self.depth.is_power_of_two() {
            self.landmark = (dir, self.depth);
        }
        self.remember(self.here);
        self.here = Frame::new(dir);
        Ok(())
    }

    /// Goes down the trail again, passing `visit` the name of each directory on the way.
    pub fn retrace(
        &mut self,
        driver: &mut dyn Driver,
        disk: &mut Disk,
        name: &mut Name,
        visit: &mut dyn FnMut(&Name) -> Result<()>,
    ) -> Result<()> {
        self.ancestors.clear();
        let (mut frame, mut at) = (Frame::new(self.top), 0);
        while at < self.trail_len {
            let more =
                self.trail[at + 1..self.trail_len].iter().take_while(|b| **b & CONTINUED != 0);
            let digits = &self.trail[at..=at + more.count()];
            let wanted =
                digits.iter().rfold(0, |number, byte| number << 7 | u64::from(byte & 0x7F));
            at += digits.len();
            let dir = loop {
                match unless_damaged(frame.next(driver, disk, name))? {
                    Some(Some(entry)) if frame.subdirs == wanted => break entry.node,
                    Some(None) => {
                        return Err(ErrorKind::corrupt(Problem::Tangled, frame.dir.get()));
                    }
                    _ => {}
                }
            };
            visit(name)?;
            self.remember(frame);
            frame = Frame::new(dir);
        }
        Ok(())
    }

    fn ascend(&mut self, driver: &mut dyn Driver, disk: &mut Disk, name: &mut Name) -> Result<()> {
        if self.ancestors.is_empty() {
            // Retracing is not a sign of cross-links, so it does not count against the operation.
            let fuel = disk.port.state.fuel;
            self.retrace(driver, disk, name, &mut |_| Ok(()))?;
            disk.port.state.fuel = fuel;
        }
        self.here = self.ancestors.pop_back().unwrap_or(self.here);
        let trail = &self.trail[..self.trail_len];
        self.trail_len = trail.iter().rposition(|byte| byte & CONTINUED == 0).unwrap_or(0);
        self.depth -= 1;
        if self.landmark.1 > self.depth {
            self.landmark = (self.here.dir, self.depth);
        }
        Ok(())
    }

    fn remember(&mut self, frame: Frame) {
        if self.ancestors.is_full() {
            self.ancestors.pop_front();
        }
        // Cannot fail: room was just made.
        let _ = self.ancestors.push_back(frame);
    }
}

/// Calls `visit` for the root and every directory below it, before listing it. Damage is skipped.
///
/// # Errors
/// Those of `visit` and of the [`Disk`], other than damage.
pub fn for_each_directory<T: Driver>(
    driver: &mut T,
    disk: &mut Disk,
    visit: &mut dyn FnMut(&mut T, &mut Disk, NodeId) -> Result<()>,
) -> Result<()> {
    let (mut trail, mut name, root) = ([0; TRAIL_BYTES], Name::new(), driver.root());
    let mut walk = Walk::new(root, &mut trail, disk.sectors());
    unless_damaged(visit(driver, disk, root))?;
    loop {
        match unless_damaged(walk.next(driver, disk, &mut name))? {
            Some(None) => return Ok(()),
            Some(Some(Entry { node, kind: Kind::Directory, .. })) => {
                unless_damaged(walk.descend(node).and_then(|()| visit(driver, disk, node)))?;
            }
            _ => {}
        }
    }
}
