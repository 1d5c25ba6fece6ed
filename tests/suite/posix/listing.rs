//! Listing by offset, by index and by cursor.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use hobbyfs::{Cursor, MIN_MEMORY, NodeId};

use super::*;

on_every_format!(
    what_stays_is_listed_once_by_each_of_many_listings,
    listing_by_index_costs_one_pass,
    listing_by_index_goes_on_while_entries_are_removed,
    listing_by_offset_goes_past_damage,
    any_offset_is_safe
);

/// Moves files into `/d` in random order, so that no format has them sorted.
fn scatter(volume: &mut Volume, count: u64, rng: &mut Rng) -> Result<(NodeId, BTreeSet<String>)> {
    let mut names: Vec<_> = (0..count).map(|number| format!("old{number}")).collect();
    volume.create_dir("/d")?;
    names.iter().try_for_each(|name| volume.write(name, ""))?;
    rng.shuffle(&mut names);
    names.iter().try_for_each(|name| volume.rename(name, format!("/d/{name}")))?;
    Ok((volume.metadata("/d")?.node, names.into_iter().collect()))
}

struct Listing {
    by_cursor: bool,
    offset: u64,
    cursor: Cursor,
    /// The names that have been there since it began.
    due: BTreeSet<String>,
    seen: BTreeSet<String>,
}

impl Listing {
    /// Takes one step, and says whether that was the last. Like a kernel whose buffer is full, it
    /// sometimes drops the entry and stays where it was.
    fn step(&mut self, volume: &mut Volume, dir: NodeId, drops: bool) -> Result<bool> {
        let (mut offset, mut cursor) = (self.offset, self.cursor);
        let entry = match self.by_cursor {
            true => volume.next_entry(dir, &mut cursor)?,
            false => volume.entry_after(dir, &mut offset)?,
        };
        let Some(entry) = entry else {
            assert_eq!(self.due.difference(&self.seen).next(), None, "it was skipped");
            assert_eq!(offset, self.offset);
            return Ok(true);
        };
        assert_eq!(volume.lookup(dir, &entry.name)?, entry.node);
        assert!(self.by_cursor || (self.offset + 1..1 << 31).contains(&offset));
        if !drops {
            assert!(self.seen.insert(entry.name.to_string()), "{} is listed twice", entry.name);
            (self.offset, self.cursor) = (offset, cursor);
        }
        Ok(false)
    }
}

fn what_stays_is_listed_once_by_each_of_many_listings(format: Format) -> Result {
    for (size, most_open) in [(MIN_MEMORY, 1), (MIN_MEMORY, 20), (64 << 10, 3), (64 << 10, 40)] {
        let (memory, rng) = (&mut vec![0; size], &mut Rng::with_seed(most_open as u64));
        let mut volume = mount(format, 500, memory, MountOptions::new())?;
        let (dir, mut names) = scatter(&mut volume, 130, rng)?;
        let (mut open, mut finished) = (Vec::new(), 0);
        for fresh in (0..).map(|number| format!("new{number}")) {
            if open.len() < most_open {
                let (by_cursor, due, seen) = (rng.u8(..3) == 0, names.clone(), BTreeSet::new());
                open.push(Listing { by_cursor, offset: 0, cursor: Cursor::START, due, seen });
            }
            for _ in 0..most_open.div_ceil(2) {
                let nth = rng.usize(..open.len().max(1));
                if nth < open.len() && open[nth].step(&mut volume, dir, rng.u8(..8) == 0)? {
                    open.swap_remove(nth);
                    finished += 1;
                }
            }
            if finished >= most_open.max(12) {
                break;
            }
            if rng.u8(..3) > 0 {
                continue;
            }
            // What is replaced gets a fresh name at once, so that each name has only ever one node.
            let gone = names.iter().nth(rng.usize(..names.len())).unwrap().clone();
            let (old, new) = (format!("/d/{gone}"), format!("/d/{fresh}"));
            match rng.u8(..4) {
                0 => volume.remove_file(old).and_then(|()| volume.write(new, ""))?,
                1 => volume.rename(old, "/out").and_then(|()| volume.rename("/out", new))?,
                2 => volume.rename(old, new)?,
                _ => {
                    volume.write("/in", "")?;
                    volume.rename("/in", &old).and_then(|()| volume.rename(old, new))?;
                }
            }
            names.remove(&gone);
            names.insert(fresh);
            open.iter_mut().for_each(|listing| listing.due.retain(|name| *name != gone));
        }
    }
    Ok(())
}

fn listing_by_index_costs_one_pass(format: Format) -> Result {
    for (size, options) in [(MIN_MEMORY, MountOptions::new()), (64 << 10, POSIX)] {
        let memory = &mut vec![0; size];
        let mut volume = mount(format, 5000, memory, options)?;
        let (root, count) = (volume.root(), most_nodes(&volume, 1000));
        (0..count).try_for_each(|number| volume.write(number.to_string(), "x"))?;
        let reads = |volume: &Volume| volume.device().counts().reads;

        volume = remount(volume, MountOptions::new())?;
        let start = reads(&volume);
        assert_eq!(volume.read_dir("/")?.count() as u64, count);
        let one_pass = reads(&volume) - start;

        volume = remount(volume, options)?;
        let (start, mut seen) = (reads(&volume), BTreeMap::new());
        for first in (0..count).step_by(31) {
            // The 32nd is the one that does not fit.
            for index in first..first + 32 {
                let name = volume.nth_entry(root, index)?.map(|entry| entry.name.to_string());
                assert_eq!(name.is_some(), index < count);
                assert_eq!(*seen.entry(index).or_insert(name.clone()), name);
            }
        }
        let by_index = reads(&volume) - start;
        println!("{format}, {size} bytes: {one_pass} reads in one pass, {by_index} by index");
        assert!(by_index * 10 <= one_pass * 12);
        assert!(size == MIN_MEMORY || one_pass * 10 <= count, "a listing must read ahead");
        assert_eq!(seen.values().flatten().collect::<BTreeSet<_>>().len() as u64, count);
        assert_eq!(volume.nth_entry(root, 7)?.map(|entry| entry.name.to_string()), seen[&7]);
    }
    Ok(())
}

fn listing_by_index_goes_on_while_entries_are_removed(format: Format) -> Result {
    let memory = &mut crate::memory();
    let mut volume = mount(format, 500, memory, POSIX)?;
    let (dir, mut names) = scatter(&mut volume, 100, &mut Rng::with_seed(1))?;
    for index in 0..100 {
        let entry = volume.nth_entry(dir, index)?.expect("an entry");
        assert!(names.remove(&entry.name.to_string()));
        volume.remove_at(dir, &entry.name)?;
    }
    assert_eq!(volume.nth_entry(dir, 100)?, None);
    Ok(())
}

/// Whatever a plain listing reaches, so does one by offset, and it reports the damage and ends.
fn listing_by_offset_goes_past_damage(format: Format) -> Result {
    let memory = &mut crate::memory();
    let mut volume = mount(format, 500, memory, MountOptions::new())?;
    let (dir, _) = scatter(&mut volume, 40, &mut Rng::with_seed(1))?;
    let victim = volume.metadata("/d/old20")?.node;
    let sector = hobbyfs::vfs::driver::Mountable::driver(volume.driver()).sector_of(victim);
    let mut disk = volume.unmount()?;
    disk.write(sector, &[b'i'; 512])?;
    let mut volume = hobbyfs::mount(disk, memory)?;
    let plain: Vec<_> = volume.read_dir("/d")?.map(|entry| entry.ok()).collect();
    let (mut offset, mut listed) = (0, Vec::new());
    while let Some(entry) = volume.entry_after(dir, &mut offset).transpose() {
        listed.push(entry.ok());
        assert!(listed.len() < 50);
    }
    let nodes = |entries: &[Option<hobbyfs::DirEntry>]| -> BTreeSet<_> {
        entries.iter().map(|entry| entry.as_ref().map(|entry| entry.node)).collect()
    };
    assert_eq!(nodes(&listed), nodes(&plain));
    assert!(!nodes(&listed).contains(&Some(victim)));
    Ok(())
}

fn any_offset_is_safe(format: Format) -> Result {
    let memory = &mut crate::memory();
    let mut volume = mount(format, 500, memory, POSIX)?;
    let (dir, names) = scatter(&mut volume, 70, &mut Rng::with_seed(1))?;
    let huge = (0..64).flat_map(|bit| [1 << bit, u64::MAX >> bit]);
    for mut offset in (0..3000).chain(huge) {
        if let Some(entry) = volume.entry_after(dir, &mut offset)? {
            assert!(names.contains(&entry.name.to_string()));
        }
    }
    for index in [5, 6, 69, 70, u64::MAX, 0, u64::MAX] {
        assert_eq!(volume.nth_entry(dir, index)?.is_some(), index < 70);
    }
    Ok(())
}
