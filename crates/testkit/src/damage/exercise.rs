//! Everything that a user might do to a volume, not knowing that it is damaged.

use std::collections::HashSet;

use hobbyfs_blockdev::BlockDevice;
use hobbyfs_vfs::driver::Mountable;
use hobbyfs_vfs::{Attributes, Cursor, FileSystem, Kind, MIN_MEMORY, Name, NewNode, NodeId};

use crate::Subject;
use crate::device::SparseDisk;
use crate::rig::{MEMORY_SIZES, Machine, Mounted, inspect};
use crate::violation::{Context, Result, require};

/// A style picks the memory, and whether to repair before writing.
pub const STYLES: u8 = 4;
/// A damaged length can be huge, and cross-linked directories can list without end.
const MOST_BYTES: usize = 40_000;
const MOST_NODES: usize = 400;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Step {
    Look,
    Write,
    Repair,
    Clear,
}

struct Found {
    dir: NodeId,
    name: Name,
    node: NodeId,
    kind: Kind,
    /// `None` unless it is a file whose start could be read.
    contents: Option<Contents>,
}

struct Contents {
    start: Vec<u8>,
    has_readable_end: bool,
}

impl Contents {
    /// A table of pointers that was zeroed reads as zeros, so a file that breaks off may lose those.
    fn survive_in(&self, later: &Self) -> bool {
        let lost = self.start.strip_prefix(&later.start[..]);
        lost.is_some_and(|lost| {
            lost.is_empty() || !self.has_readable_end && lost.iter().all(|&byte| byte == 0)
        })
    }
}

struct Exercise<'a, F> {
    subject: &'a Subject<F>,
    volume: Mounted<'a, F>,
}

pub fn run<F: Mountable>(subject: &Subject<F>, disk: &SparseDisk, style: u8) -> Result {
    let mut machine = Machine::new(disk.clone(), MEMORY_SIZES[usize::from(style % 2)]);
    let early_repair = (style % STYLES >= 2).then_some(Step::Repair);
    let steps =
        [Some(Step::Look), early_repair, Some(Step::Write), Some(Step::Repair), Some(Step::Clear)];
    // Each step has a mount of its own, so that it sees the disk and not what an earlier one cached.
    for step in steps.into_iter().flatten() {
        machine.device.inner_mut().set_budget(budget(disk.sector_count()));
        if let Ok(volume) = machine.mount(subject, step == Step::Look) {
            Exercise { subject, volume }.take(step).during(format_args!("the step {step:?}"))?;
        }
        let breach = machine.device.inner().breach();
        require!(breach.is_none(), "the device refused a command of the step {step:?}: {breach:?}");
        require!(step != Step::Look || machine.history().time() == 0, "a read-only mount wrote");
    }
    let after = machine.history().disk();
    for touched in after.touched_since(disk) {
        for range in &subject.protected {
            let both = range.start.max(touched.start)..range.end.min(touched.end);
            let intact = both.is_empty() || after.bytes(both.clone()) == disk.bytes(both);
            require!(intact, "the protected bytes {range:?} were overwritten");
        }
    }
    Ok(())
}

/// The commands that one call may take.
fn budget(sectors: u64) -> u64 {
    64 * sectors + (1 << 19)
}

impl<'a, F: Mountable> Exercise<'a, F> {
    /// The volume, with a fresh budget for the next call.
    fn volume(&mut self) -> &mut Mounted<'a, F> {
        let device = self.volume.device_mut().inner_mut();
        device.set_budget(budget(device.sector_count()));
        &mut self.volume
    }

    fn take(&mut self, step: Step) -> Result {
        match step {
            Step::Look => self.look()?,
            Step::Write => self.write(),
            Step::Repair => self.repair()?,
            Step::Clear => self.clear(),
        }
        let _ = self.volume().sync();
        Ok(())
    }

    fn look(&mut self) -> Result {
        for found in self.walk() {
            let _ = self.volume().lookup(found.dir, &found.name);
            let _ = self.volume().link_target(found.node, &mut [0; 600]);
            let _ = self.volume().metadata([b"/", &*found.name, b"/../d/e/up/.."].concat());
        }
        let _ = self.volume().space();
        inspect(self.subject, self.volume(), false).map(drop)
    }

    fn clear(&mut self) {
        if let Some(tools) = &self.subject.tools {
            let _ = (tools.compact)(self.volume(), &mut [0; MIN_MEMORY]);
        }
        let _ = self.volume().remove_dir_all("/d");
    }

    fn walk(&mut self) -> Vec<Found> {
        let (mut all, mut pending) = (Vec::new(), vec![self.volume.root()]);
        let mut visited = HashSet::new();
        while let Some(dir) = pending.pop() {
            let mut cursor = Cursor::START;
            for _ in 0..MOST_NODES {
                let entry = match self.volume().next_entry(dir, &mut cursor) {
                    Ok(Some(entry)) if all.len() < MOST_NODES => entry,
                    Err(error) if error.kind().is_corrupt() => continue,
                    _ => break,
                };
                let (name, node, kind) = (entry.name, entry.node, entry.kind);
                if kind == Kind::Directory && visited.insert(node) {
                    pending.push(node);
                }
                all.push(Found { dir, name, node, kind, contents: self.read(node) });
            }
        }
        all
    }

    fn read(&mut self, node: NodeId) -> Option<Contents> {
        let len = self.volume().stat(node).ok()?.len;
        let end = self.volume().read_at(node, len.saturating_sub(100), &mut [0; 200]);
        let mut start = vec![0; len.min(MOST_BYTES as u64) as usize];
        self.volume().read_at(node, 0, &mut start).ok()?;
        Some(Contents { start, has_readable_end: end.is_ok() })
    }

    fn write(&mut self) {
        let (all, data) = (self.walk(), [0x77; 3000]);
        let _ = self.volume().write("/new", data);
        // On a large volume, a sample that still takes every kind of step.
        let sample = all.iter().step_by(all.len() / 24 * 4 + 1);
        for (nth, Found { dir, name, node, kind, .. }) in sample.enumerate() {
            let (dir, node, other) = (*dir, *node, &all[(nth * 7 + 3) % all.len()]);
            if *kind == Kind::Directory {
                let _ = self.volume().create_at(node, b"sub", NewNode::Directory);
                let _ = self.volume().create_at(node, b"to", NewNode::Symlink(b"/new"));
            } else if let Ok(len) = self.volume().stat(node).map(|metadata| metadata.len) {
                let _ = self.volume().write_at(node, len / 2, &data[..700]);
                let _ = self.volume().write_at(node, len, &data);
                let _ = self.volume().set_len(node, len / 3);
            }
            let _ = match nth % 4 {
                0 => self.volume().remove_at(dir, name),
                1 => self.volume().rename_at(dir, name, other.dir, b"moved"),
                2 => self.volume().rename_at(dir, name, other.dir, &other.name),
                _ => self.volume().set_stat(node, &Attributes::new().with_mode(0o600)),
            };
        }
        let _ = self.volume().write("/last", [0x66; 20_000]);
    }

    fn repair(&mut self) -> Result {
        let time = self.volume.device().inner().inner().time();
        let found = inspect(self.subject, self.volume(), false)?;
        require!(self.volume.device().inner().inner().time() == time, "checking wrote");
        if found.is_empty() || self.volume.is_read_only() {
            return Ok(());
        }
        let before = self.walk();
        let findings = inspect(self.subject, self.volume(), true)?;
        let after = self.walk();
        for Found { node, name, contents, .. } in &before {
            let Some(contents) = contents else { continue };
            let mut later = after.iter().filter(|new| new.node == *node);
            let kept = later.any(|new| new.contents.iter().any(|new| contents.survive_in(new)));
            require!(kept || after.len() == MOST_NODES, "{name} was lost in mending {findings:?}");
        }
        if findings.iter().all(|(_, repaired, _)| *repaired) {
            let left = inspect(self.subject, self.volume(), false)?;
            require!(left.is_empty(), "mending {findings:?} left {left:?} without saying so");
        }
        Ok(())
    }
}
