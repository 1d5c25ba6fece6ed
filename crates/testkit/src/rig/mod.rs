//! A mounted volume and its model, side by side.

mod perform;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::mem::discriminant;
use std::ops::{Deref, DerefMut};

use hobbyfs_blockdev::BlockDevice;
use hobbyfs_vfs::driver::{Mountable, SECTOR};
use hobbyfs_vfs::{ErrorKind, Extent, Features, MIN_MEMORY, MountOptions, Problem, Volume};

use self::perform::KeptOpen;
use crate::device::{Bounded, Failing, Recording, SparseDisk};
use crate::model::{Model, Op, script};
use crate::violation::{Context, Result, require};
use crate::{Body, Subject, Tree, Violation};

pub const AMPLE_MEMORY: usize = 64 << 10;
/// Every test runs with each of these.
pub const MEMORY_SIZES: [usize; 2] = [MIN_MEMORY, AMPLE_MEMORY];
/// Enough to hold back many changes, and too little to hold back all.
pub const MIDDLE_MEMORY: usize = 16 << 10;
/// Where the clock starts.
pub const EPOCH: u64 = 1_700_000_000;

pub type Device = Failing<Bounded<Recording>>;
pub type Mounted<'a, F> = Volume<'a, &'a mut Device, F>;

thread_local!(static NOW: Cell<u64> = const { Cell::new(EPOCH) });

/// A clock that never gives the same time twice, so that every change stores a new one.
pub fn tick() -> u64 {
    NOW.replace(NOW.get() + 1)
}

/// The device and memory that a [`Rig`] borrows, and that outlast a failed mount.
pub struct Machine {
    pub device: Device,
    /// With room to lend `memory_len` bytes that are aligned for the device.
    memory: Vec<u8>,
    memory_len: usize,
}

impl Machine {
    pub fn new(disk: SparseDisk, memory: usize) -> Self {
        Self::recording(Recording::new(disk), memory)
    }

    pub fn recording(disk: Recording, memory: usize) -> Self {
        NOW.set(EPOCH);
        let limits = disk.device_limits();
        let memory_len = memory + limits.min_bounce_len().min(limits.sector_size());
        let device = Failing::new(Bounded::new(disk, Extent::new(0, u64::MAX), u64::MAX));
        Self { device, memory: vec![0xA5; memory_len + limits.alignment() - 1], memory_len }
    }

    pub fn history(&self) -> &Recording {
        self.device.inner().inner()
    }

    pub fn mount<'a, F: Mountable>(
        &'a mut self,
        subject: &Subject<F>,
        read_only: bool,
    ) -> Result<Mounted<'a, F>> {
        self.mount_with(subject.options.read_only(read_only))
    }

    pub fn mount_with<F: Mountable>(
        &mut self,
        options: MountOptions<'static>,
    ) -> Result<Mounted<'_, F>> {
        // Otherwise the size of the cache would depend on where the allocator put it.
        let start = self.memory.as_ptr().align_offset(self.device.device_limits().alignment());
        let memory = &mut self.memory[start..][..self.memory_len];
        Volume::mount(&mut self.device, memory, &options).during("mounting")
    }

    /// Mounts read-write, with a model of `tree`, or of whatever the volume holds.
    pub fn rig<'a, F: Mountable>(
        &'a mut self,
        subject: &'a Subject<F>,
        tree: Option<&Tree>,
    ) -> Result<Rig<'a, F>> {
        let mut volume = self.mount(subject, false)?;
        let tree = tree.map_or_else(|| Tree::read(&mut volume), |tree| Ok(tree.clone()))?;
        let (limits, directories) = (volume.limits(), subject.directories);
        // No two starting points get the same contents, so stale data is never right by chance.
        let steps = volume.device().inner().inner().disk().fingerprint() >> 8;
        let model = Model { tree, limits, directories, steps };
        Ok(Rig { subject, volume: Some(volume), open: BTreeMap::new(), model })
    }
}

/// The findings of a check or a repair: each problem, whether it was mended, and its sentence.
pub type Findings = Vec<(Problem, bool, String)>;

/// Checks or repairs, if the driver can.
pub fn inspect<F: Mountable>(
    subject: &Subject<F>,
    volume: &mut Mounted<F>,
    repair: bool,
) -> Result<Findings> {
    let (Some(tools), mut found) = (&subject.tools, Vec::new()) else { return Ok(Vec::new()) };
    let (run, what) = if repair { (tools.repair, "a repair") } else { (tools.check, "a check") };
    let report = run(volume, &mut [0x5A; MIN_MEMORY], &mut |finding| {
        found.push((finding.problem, finding.repaired, finding.to_string()));
    })
    .during(what)?;
    let counted = report.repaired + report.remaining;
    require!(counted == found.len() as u64, "{report:?} does not add up {found:?}");
    Ok(found)
}

/// Applies each operation to both, and requires them to agree.
pub struct Rig<'a, F> {
    pub subject: &'a Subject<F>,
    /// `None` after a failed remount.
    volume: Option<Mounted<'a, F>>,
    /// The files that are kept open, by path.
    open: BTreeMap<String, KeptOpen>,
    pub model: Model,
}

impl<F: Mountable> Rig<'_, F> {
    pub fn history(&self) -> &Recording {
        self.device().inner().inner()
    }

    pub fn is_mounted(&self) -> bool {
        self.volume.is_some()
    }

    /// Whether the format has what `op` needs.
    pub fn supports(&self, op: &Op) -> bool {
        let has_tools = self.subject.tools.is_some();
        match op {
            Op::CreateDir(_) => self.model.directories,
            Op::Symlink(..) => self.model.limits.has_links(),
            Op::SetMode(..) => self.model.has(Features::MODE),
            Op::Repair | Op::Grow(_) => has_tools,
            Op::Compact => has_tools && self.model.has(Features::CONTIGUOUS),
            _ => true,
        }
    }

    /// Returns the error with which `op` was rightly refused, if it was.
    pub fn apply(&mut self, op: &Op) -> Result<Option<ErrorKind>> {
        let expected = self.model.after(op);
        let refusal = match self.perform(op) {
            Ok(()) => {
                let wrong = |kind| Violation::new(format!("`{op}` should fail with {kind:?}"));
                self.model = expected.map_err(wrong)?;
                None
            }
            Err(failure) => match failure.error.as_ref().map(|error| error.kind()) {
                Some(kind) if self.is_excused(op, kind, &expected)? => Some(kind),
                _ => return Err(failure).during(format_args!("`{op}`")),
            },
        };
        self.model.steps += 1;
        Ok(refusal)
    }

    /// Applies an operation of a script, which only the volume's capacity may refuse.
    pub fn apply_scripted(&mut self, op: &Op) -> Result<Option<ErrorKind>> {
        // On a format with tiny files, an earlier step may have been refused its file.
        let tiny_files = self.model.limits.max_file_len < 1 << 20;
        let expected = self.model.after(op).err().filter(|kind| match kind {
            ErrorKind::NotFound => !tiny_files,
            kind => *kind != ErrorKind::FileTooLarge,
        });
        require!(expected.is_none(), "the script's `{op}` makes no sense: {expected:?}");
        self.apply(op)
    }

    /// Runs a script, as far as the format supports it.
    pub fn run(&mut self, text: &str) -> Result {
        for op in script(text) {
            if self.supports(&op) {
                self.apply_scripted(&op)?;
            }
        }
        Ok(())
    }

    /// Writes new files until not one more byte fits.
    pub fn fill(&mut self) -> Result {
        // Whatever is still free then may be holes too small for a header and data.
        let is_refused = |rig: &mut Self, op| match rig.apply(&op) {
            Err(failure) if failure.is_no_space() => Ok(true),
            outcome => outcome.map(|refusal| refusal.is_some()),
        };
        for path in (0..).map(|number| format!("/fill{number}")) {
            // A random operation may have made a link or a directory of an earlier filling's name.
            if self.model.tree.get(&path).is_some_and(|body| !matches!(body, Body::File(_))) {
                continue;
            }
            if is_refused(self, Op::Replace(path.clone(), 1))? {
                break;
            }
            let mut len = self.space()?.free_bytes as usize / 2;
            while len > 0 {
                if is_refused(self, Op::Append(path.clone(), len))? {
                    len /= 2;
                }
            }
        }
        Ok(())
    }

    /// Removes everything, and says how many bytes are free then.
    pub fn clear(&mut self) -> Result<u64> {
        let paths: Vec<_> = self.model.tree.nodes.keys().cloned().collect();
        for path in paths.into_iter().rev() {
            self.perform(&Op::Remove(path))?;
        }
        self.model.tree = Tree::default();
        self.sync()?;
        Ok(self.space()?.free_bytes)
    }

    /// Requires the tree to be the model's.
    pub fn verify(&mut self) -> Result {
        Tree::read(&mut **self)?.must_equal(&self.model.tree)
    }

    /// Requires a clean check.
    pub fn check(&mut self) -> Result {
        let findings = inspect(self.subject, self, false)?;
        require!(findings.is_empty(), "the check is not clean: {findings:?}");
        Ok(())
    }

    /// Takes what the volume holds as the model, after changes that went around it.
    pub fn adopt(&mut self) -> Result {
        Tree::read(&mut **self).map(|tree| self.model.tree = tree)
    }

    pub fn remount(&mut self, read_only: bool) -> Result {
        self.sync()?;
        self.open.clear();
        let (device, memory) = self.volume.take().expect("a mounted volume").into_parts();
        let options = self.subject.options.read_only(read_only);
        self.volume = Some(Volume::mount(device, memory, &options)?);
        Ok(())
    }

    fn is_excused(
        &mut self,
        op: &Op,
        kind: ErrorKind,
        expected: &std::result::Result<Model, ErrorKind>,
    ) -> Result<bool> {
        let (old, contiguous) = (self.model.tree.bytes(), self.model.has(Features::CONTIGUOUS));
        let is_full = self.model.tree.nodes.len() as u64 + 1 >= self.model.limits.max_nodes;
        Ok(match (kind, expected) {
            (ErrorKind::TooManyEntries, Ok(_) | Err(ErrorKind::FileTooLarge)) => is_full,
            (ErrorKind::Fragmented, Ok(_)) => contiguous && op.writes(),
            (ErrorKind::Unsupported(_), Ok(_)) => matches!(op, Op::Grow(_)),
            (ErrorKind::NoSpace, Ok(next)) => {
                // Scattered free space can cost as much again in headers.
                let needed = 2 * next.tree.bytes().saturating_sub(old) + 16 * SECTOR;
                !matches!(op, Op::Remove(_)) && self.space()?.free_bytes < needed
            }
            (_, Ok(_)) => false,
            (ErrorKind::NoSpace, Err(ErrorKind::FileTooLarge)) => true,
            (_, Err(expected)) => discriminant(&kind) == discriminant(expected),
        })
    }
}

impl<'a, F> Deref for Rig<'a, F> {
    type Target = Mounted<'a, F>;

    fn deref(&self) -> &Self::Target {
        self.volume.as_ref().expect("a mounted volume")
    }
}

impl<F> DerefMut for Rig<'_, F> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.volume.as_mut().expect("a mounted volume")
    }
}
