//! Getting past a node or a table that was overwritten.

use hobbyfs_vfs::driver::{
    Block, Disk, Link, Result, SECTOR, Salvage, Stage, name_rebuilt_directory, unless_damaged,
};
use hobbyfs_vfs::{Extent, Kind, NodeId};

use super::list::List;
use super::orphans::{Run, for_each_run};
use crate::layout::{DIRECTORY, Node, POINTERS};
use crate::{Tfs, file};

/// Joins the list of `salvage.node` to the siblings behind its break.
pub fn rejoin(tfs: &Tfs, disk: &mut Disk, salvage: &mut Salvage) -> Result<bool> {
    let dir = salvage.node.get();
    let list = List::of(tfs.geometry, disk, dir)?;
    let in_range = tfs.geometry.data().contains(list.end);
    let other = if in_range { list_through(tfs, disk, list.end)? } else { None };
    let shares_last = other.is_some_and(|other| other.last == list.last && list.last != 0);
    if shares_last || has_strayed(tfs, disk, dir, &list)? {
        return Ok(false);
    }
    let count = disk.view::<Node>(dir)?.size.get();
    // Otherwise it is the pointer that was damaged, and no node is lost.
    let mut was_node = in_range && !salvage.is_claimed() && other.is_none();
    let missing = count.saturating_sub(list.len);
    let siblings = find_siblings(tfs, disk, salvage, &list, missing, &mut was_node)?;
    let children = if was_node { find_children(tfs, disk, salvage, list.end)? } else { None };

    if let Some(children) = children {
        let node = disk.create::<Node>(list.end)?;
        (node.index, node.parent, node.kind) = (list.end.into(), dir.into(), DIRECTORY.into());
        (node.child, node.size, node.next) = (children.head, children.len, siblings.head);
        name_rebuilt_directory(NodeId::new(list.end), &mut node.name);
        return Ok(true);
    }
    match list.last {
        0 => disk.edit::<Node>(dir, Stage::Content)?.child = siblings.head,
        last => disk.edit::<Node>(last, Stage::Content)?.next = siblings.head,
    }
    if was_node {
        disk.barrier()?;
        disk.edit::<Node>(dir, Stage::Content)?.size = count.saturating_sub(1).into();
    }
    Ok(true)
}

/// Whether the list of `dir` has run into another directory's or into data, which mending it here
/// would harm.
fn has_strayed(tfs: &Tfs, disk: &mut Disk, dir: u64, list: &List) -> Result<bool> {
    let parent = if list.last == 0 { dir } else { disk.view::<Node>(list.last)?.parent.get() };
    let mut kind_of = |block| Ok(unless_damaged(tfs.node(disk, block))?.map(|(_, kind)| kind));
    Ok(parent != dir
        && (kind_of(list.last)?.is_none() || kind_of(parent)? == Some(Kind::Directory)))
}

/// If `block` is a node with one bad field, which its parent still lists: that list, up to it.
fn list_through(tfs: &Tfs, disk: &mut Disk, block: u64) -> Result<Option<List>> {
    let parent = disk.view::<Node>(block)?.parent.get();
    if !matches!(unless_damaged(tfs.node(disk, parent))?, Some((_, Kind::Directory))) {
        return Ok(None);
    }
    let list = unless_damaged(List::before(tfs.geometry, disk, parent, block))?;
    Ok(list.filter(|list| list.end == block))
}

/// The run that goes on behind `list`, whose directory counts `missing` more children.
fn find_siblings(
    tfs: &Tfs,
    disk: &mut Disk,
    salvage: &mut Salvage,
    list: &List,
    missing: u64,
    was_node: &mut bool,
) -> Result<Run> {
    let (dir, wanted) = (salvage.node.get(), missing.saturating_sub((*was_node).into()));
    let [mut exact, mut longest, mut broken] = [Run::default(); 3];
    for_each_run(&tfs.bitmap, disk, salvage.scratch(), (dir, true), &mut |disk, run| {
        if run.end == 0 {
            longest.keep_longer(run);
            exact = if run.len == wanted { run } else { exact };
        } else if run.end != list.end && is_marked(tfs, disk, run.end.get())? {
            // It leads to a second wreck. Runs that lead to the first are in reach, or removed.
            broken.keep_longer(run);
        }
        Ok(())
    })?;
    if longest.len.get() == wanted + 1 && *was_node && owns(tfs, disk, longest, list.end)? {
        *was_node = false;
        return Ok(longest);
    }
    // One node too many was leaked by a cut in its removal. With more, the count is wrong.
    if longest.len.get() > wanted + u64::from(*was_node) {
        return Ok(longest);
    }
    if exact.len == wanted {
        return Ok(exact);
    }
    if broken.len != 0 {
        return Ok(broken);
    }
    // The author's kernel goes on using nodes that it has marked free.
    for_each_run(&tfs.bitmap, disk, salvage.scratch(), (dir, false), &mut |_, run| {
        if run.end == 0 && run.len == wanted {
            longest = run;
        }
        Ok(())
    })?;
    Ok(longest)
}

/// The first run of the children of `dir`, with their number as its length. If it ends at another
/// wreck, that number guides the next salvage.
fn find_children(
    tfs: &Tfs,
    disk: &mut Disk,
    salvage: &mut Salvage,
    dir: u64,
) -> Result<Option<Run>> {
    let (mut whole, mut broken, mut count) = (Run::default(), Run::default(), 0);
    for_each_run(&tfs.bitmap, disk, salvage.scratch(), (dir, true), &mut |disk, run| {
        count += 1;
        if run.end == 0 {
            whole.keep_longer(run);
        } else if is_marked(tfs, disk, run.end.get())? {
            broken.keep_longer(run);
        }
        Ok(())
    })?;
    Ok(match broken.len.get() {
        0 => Some(whole).filter(|run| run.len != 0),
        _ => Some(Run { len: (count + 1).into(), ..broken }),
    })
}

fn is_marked(tfs: &Tfs, disk: &mut Disk, block: u64) -> Result<bool> {
    let in_range = tfs.geometry.data().contains(block);
    Ok(in_range && tfs.bitmap.find(disk, Extent::new(block, 1), true)? == block)
}

/// Whether `block` belongs to one of the files in `run`.
#[inline(never)] // Keeps a table off the stack during the scans.
fn owns(tfs: &Tfs, disk: &mut Disk, run: Run, block: u64) -> Result<bool> {
    let (mut node, mut found) = (run.head.get(), false);
    for _ in 0..run.len.get() {
        let (stored, kind) = tfs.node(disk, node)?;
        let (chain, next) = (file::chain(tfs, NodeId::new(node)), stored.next.get());
        if kind == Kind::File {
            unless_damaged(chain.for_each(disk, &mut |_, owned| {
                found |= match owned {
                    Block::Table(table) => table.sector == block,
                    Block::Data(sectors, _) => sectors.contains(block),
                };
                Ok(())
            }))?;
        }
        node = next;
    }
    Ok(found)
}

/// Ends the file `salvage.node` before its overwritten table.
pub fn truncate(tfs: &Tfs, disk: &mut Disk, salvage: &Salvage) -> Result<bool> {
    let Some((last, wreck)) = overwritten_table(tfs, disk, salvage.node)? else { return Ok(false) };
    let node = disk.edit::<Node>(salvage.node.get(), Stage::Content)?;
    node.size = node.size.get().min(wreck.start * SECTOR).into();
    disk.barrier()?;
    let table = if last.ordinal == 0 { POINTERS.head } else { POINTERS.more };
    disk.patch(last.sector, table.next as u64, &[0; 8], Stage::Content).map(|()| true)
}

/// The first table of `file` that is garbage, or is all zeros although the file goes on behind it;
/// and before it the one that leads to it.
#[inline(never)] // Rarely needed.
pub fn overwritten_table(tfs: &Tfs, disk: &mut Disk, file: NodeId) -> Result<Option<(Link, Link)>> {
    let chain = file::chain(tfs, file);
    let blocks = disk.view::<Node>(file.get())?.size.get().div_ceil(SECTOR);
    let mut last = Link::head(file.get());
    loop {
        let start = last.ordinal * POINTERS.more.count as u64;
        let Some((table, step)) = unless_damaged(chain.seek(disk, start))? else { return Ok(None) };
        if table.ordinal <= last.ordinal {
            return Ok(None);
        }
        let pointers = chain.pointers(disk, table)?;
        let is_wild = |pointer: &&[u8; 8]| chain.decode(**pointer, 0).is_err();
        let starts_wild = pointers.first().filter(is_wild).is_some();
        let is_garbage =
            starts_wild && pointers.iter().filter(is_wild).count() > pointers.len() / 2;
        let is_blank = step.next.is_none() && pointers.iter().all(|pointer| *pointer == [0; 8]);
        if is_garbage || (is_blank && blocks > table.start + step.span) {
            return Ok(Some((last, table)));
        }
        last = table;
    }
}
