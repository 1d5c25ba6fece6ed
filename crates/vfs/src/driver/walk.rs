//! Walks a tree with no recursion, no parent pointers and about one byte of memory for each level.

use zerocopy::{FromBytes, Immutable, IntoBytes, transmute};

use super::{Disk, Driver, Entry, Position, Result, ensure, unless_damaged};
use crate::ancestors::Ancestors;
use crate::{ErrorKind, Kind, Name, NodeId, Problem};

/// Set on every byte of a trail's number but its first, which holds the lowest seven bits.
const CONTINUED: u8 = 0x80;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Frame {
    dir: u64,
    position: Position,
    /// Subdirectories listed so far.
    subdirs: u64,
}

impl Frame {
    const fn new(dir: NodeId) -> Self {
        Self { dir: dir.get(), position: Position::START, subdirs: 0 }
    }

    /// The next entry; `Ok(None)` also once the rest of the directory is unreadable.
    #[inline(always)] // One frame less under every walk.
    fn next(
        &mut self,
        driver: &mut dyn Driver,
        disk: &mut Disk,
        name: &mut Name,
    ) -> Result<Option<Entry>> {
        let entry = self.position.advance(driver, disk, NodeId::new(self.dir), name)?;
        self.subdirs += u64::from(entry.is_some_and(|entry| entry.kind == Kind::Directory));
        Ok(entry)
    }
}

type StoredFrame = [u8; size_of::<Frame>()];

/// A depth-first walk.
///
/// Half of its memory keeps the nearest ancestors whole. For the others, `trail` keeps only which
/// subdirectory was taken at each level, and the way down is retraced when the walk comes back.
pub(crate) struct Walk<'t> {
    top: NodeId,
    here: Frame,
    ancestors: Ancestors<'t, StoredFrame>,
    trail: &'t mut [u8],
    trail_len: usize,
    depth: usize,
    /// The directory entered at the last depth that was a power of two, and that depth.
    landmark: (NodeId, usize),
    /// Entries left to visit; only cross-linked directories can run it out.
    budget: u64,
}

impl<'t> Walk<'t> {
    #[inline(never)] // Keeps its temporaries out of the frame that holds the walk.
    pub fn new(top: NodeId, memory: &'t mut [u8], sectors: u64) -> Self {
        let (trail, ring) = memory.split_at_mut(memory.len() / 2);
        let ring = <[StoredFrame]>::mut_from_prefix(ring).map(|(ring, _)| ring).unwrap_or_default();
        let (here, ancestors) = (Frame::new(top), Ancestors::new(ring));
        let budget = sectors.saturating_mul(2).saturating_add(1024);
        Self { top, here, ancestors, trail, trail_len: 0, depth: 0, landmark: (top, 0), budget }
    }

    /// The directory that holds the last entry.
    pub fn dir(&self) -> NodeId {
        NodeId::new(self.here.dir)
    }

    /// The next entry, or `None` at the end. The walk can go on after damage.
    #[inline(always)] // One frame less under the checker's walk.
    pub fn next(
        &mut self,
        driver: &mut dyn Driver,
        disk: &mut Disk,
        name: &mut Name,
    ) -> Result<Option<Entry>> {
        while self.budget > 0 {
            self.budget -= 1;
            ensure(self.budget > 0, Problem::Tangled, self.here.dir)?;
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

    /// Enters the next directory, and returns its parent and itself. Damage is skipped.
    #[inline]
    pub fn next_directory(
        &mut self,
        driver: &mut dyn Driver,
        disk: &mut Disk,
        name: &mut Name,
    ) -> Result<Option<(NodeId, NodeId)>> {
        loop {
            match unless_damaged(self.next(driver, disk, name))? {
                Some(None) => return Ok(None),
                Some(Some(Entry { node, kind: Kind::Directory, .. })) => {
                    let parent = self.dir();
                    if self.descend(node).is_ok() {
                        return Ok(Some((parent, node)));
                    }
                }
                _ => {}
            }
        }
    }

    /// Enters `dir`, which must be the last entry.
    pub fn descend(&mut self, dir: NodeId) -> Result<()> {
        let known = [self.top, self.dir(), self.landmark.0];
        let is_of_dir = |frame: &StoredFrame| frame.starts_with(dir.get().as_bytes());
        let repeats = known.contains(&dir) || self.ancestors.iter().any(is_of_dir);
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
        self.ancestors.push(transmute!(self.here));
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
                        return Err(ErrorKind::corrupt(Problem::Tangled, frame.dir));
                    }
                    _ => {}
                }
            };
            visit(name)?;
            self.ancestors.push(transmute!(frame));
            frame = Frame::new(dir);
        }
        Ok(())
    }

    #[inline(never)] // Keeps what retracing needs off the stack of every listing.
    fn ascend(&mut self, driver: &mut dyn Driver, disk: &mut Disk, name: &mut Name) -> Result<()> {
        if self.ancestors.is_empty() {
            // Retracing is not a sign of cross-links, so it does not count against the operation.
            let allowance = disk.cache.port.state.allowance;
            self.retrace(driver, disk, name, &mut |_| Ok(()))?;
            disk.cache.port.state.allowance = allowance;
        }
        self.here = self.ancestors.pop().map_or(self.here, |frame| transmute!(frame));
        let trail = &self.trail[..self.trail_len];
        self.trail_len = trail.iter().rposition(|byte| byte & CONTINUED == 0).unwrap_or(0);
        self.depth -= 1;
        if self.landmark.1 > self.depth {
            self.landmark = (self.dir(), self.depth);
        }
        Ok(())
    }
}

/// A directory and all below it, each before it is listed. Damage is skipped.
pub(crate) struct Directories<'t> {
    walk: Walk<'t>,
    has_begun: bool,
}

impl<'t> Directories<'t> {
    pub fn new(top: NodeId, memory: &'t mut [u8], sectors: u64) -> Self {
        Self { walk: Walk::new(top, memory, sectors), has_begun: false }
    }

    #[inline]
    pub fn next(
        &mut self,
        driver: &mut dyn Driver,
        disk: &mut Disk,
        name: &mut Name,
    ) -> Result<Option<NodeId>> {
        if !core::mem::replace(&mut self.has_begun, true) {
            return Ok(Some(self.walk.top));
        }
        Ok(self.walk.next_directory(driver, disk, name)?.map(|(_, dir)| dir))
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
    disk.expect_scan();
    disk.with_scratch(|disk, trail| {
        let mut name = Name::new();
        let mut directories = Directories::new(driver.root(), trail, disk.sectors());
        while let Some(dir) = directories.next(driver, disk, &mut name)? {
            unless_damaged(visit(driver, disk, dir))?;
        }
        Ok(())
    })
}
