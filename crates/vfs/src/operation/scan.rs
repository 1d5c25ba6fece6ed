//! Listing a whole directory in search of a name, which fills the name index or the filters.

use super::Operation;
use super::lookup::{Purpose, Search};
use crate::driver::{Entry, NameHash, Position, Result};
use crate::index::{Coverage, Insertion, NameKey, Unfinished};
use crate::{ErrorKind, Name, NodeId};

/// What a scan has in constant use. The smallest pool has this many only with nothing held.
const SCAN_SLOTS: usize = 5;
/// Listing this many entries with fewer slots costs less than the commit that would free them.
const SHORT_SCAN: usize = 8;
/// Ends an operation that [restarts](super::VolumeState::restarts). It never reaches the caller.
const RESTART: ErrorKind = ErrorKind::TooLittleMemory;

/// What a scan does with the entries that it lists.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Task {
    FillFilters,
    FillIndex,
    /// The index has just turned out to be too small.
    OnlySearch,
    /// An earlier scan found the index too small, but the directory may have shrunk since.
    SearchAndCount,
}

struct Scan {
    dir: NodeId,
    task: Task,
    position: Position,
    /// The entries listed so far.
    count: usize,
    damage: Option<ErrorKind>,
}

impl Operation<'_, '_> {
    /// A scan goes on past a match for as long as the filters or the index take its entries.
    #[inline(never)] // A lookup that the index answers needs less stack.
    pub(super) fn scan(&mut self, dir: NodeId, search: &mut Search, name: &mut Name) -> Result<()> {
        let (task, position) = (Task::FillIndex, Position::START);
        let scan = &mut Scan { dir, task, position, count: 0, damage: None };
        self.begin_scan(scan)?;
        while matches!(scan.task, Task::FillFilters | Task::FillIndex) || !search.is_over() {
            if scan.count == SHORT_SCAN && self.disk.cache.pool.unheld() < SCAN_SLOTS {
                // Without a journal, as in the smallest pools, this commits and frees the held slots.
                self.disk.fence().inspect_err(|_| self.disk.forget_names())?;
            }
            let before = scan.position;
            let list = |at: &mut _| self.driver.next_entry(self.disk, dir, at, name);
            match &scan.position.guarded_from(&before, list) {
                Ok(Some(entry)) => {
                    self.take_in(scan, search, entry, name, &before);
                    if scan.task == Task::OnlySearch {
                        self.restart_if_index_can_grow(search)?;
                    }
                }
                Ok(None) => break,
                // The rest of the directory is lost, and a new entry might overwrite the way to it.
                Err(error) if error.is_corrupt() && scan.position.is_end() => {
                    (scan.damage, search.purpose) = (Some(*error), Purpose::Use);
                }
                Err(error) if error.is_corrupt() => _ = scan.damage.get_or_insert(*error),
                Err(error) => {
                    self.disk.forget_names();
                    return Err(*error);
                }
            }
        }
        self.end_scan(scan, search)
    }

    /// Searching on with a full index would leave the next lookup the same entries to list again. The index
    /// grows only between operations, so this one ends, and is run again.
    #[inline(never)] // Stays off the stack while the directory is read.
    fn restart_if_index_can_grow(&mut self, search: &Search) -> Result<()> {
        let is_harmless = self.may_restart && self.disk.state.changes == self.changes_before;
        let names = &self.disk.names;
        let can_grow = names.is_about_to_grow() && !self.streams.has_loan();
        self.state.restarts = is_harmless && can_grow && !search.is_over();
        if self.state.restarts { Err(RESTART) } else { Ok(()) }
    }

    fn begin_scan(&mut self, scan: &mut Scan) -> Result<()> {
        let (disk, dir) = (&mut self.disk, scan.dir);
        let awaits_growth = disk.names.is_about_to_grow();
        let unfinished = disk.names.state.unfinished.take_if(|it| it.dir == dir && !awaits_growth);
        if disk.filters.is_enabled() {
            if disk.cache.pool.held() > disk.cache.pool.len() / 3 {
                // The scan may be long, and in what is left it would keep pushing out its own sectors.
                disk.barrier()?;
            }
            disk.filters.begin(dir);
            disk.names.set_coverage(dir, Coverage::Added);
            scan.task = Task::FillFilters;
        } else if awaits_growth {
            scan.task = Task::OnlySearch;
        } else if disk.names.is_unscanned(dir) {
            disk.names.set_coverage(dir, Coverage::Partial);
        } else if let Some(unfinished) = unfinished {
            // The search has seen the entries before that in the index. After a change it starts over.
            if unfinished.changes == disk.state.changes {
                (scan.position, scan.count) = (unfinished.position, unfinished.count);
            }
        } else {
            scan.task = Task::SearchAndCount;
        }
        Ok(())
    }

    /// Deals with an entry, which was listed from the position `before`.
    #[inline(never)] // Stays off the stack while the directory is read.
    fn take_in(
        &mut self,
        scan: &mut Scan,
        search: &mut Search,
        entry: &Entry,
        name: &Name,
        before: &Position,
    ) {
        search.consider(*entry, name);
        scan.count += 1;
        if scan.task == Task::FillFilters {
            return self.disk.filters.listed(scan.dir, NameKey::of(name), entry.node, *before);
        }
        let names = &mut self.disk.names;
        let is_too_large = scan.count > names.share();
        if is_too_large {
            names.outgrow();
        }
        if scan.task != Task::FillIndex {
            return;
        }
        let pauses = names.is_about_to_grow();
        if pauses && scan.damage.is_none() {
            let (dir, count, changes) = (scan.dir, scan.count - 1, self.disk.state.changes);
            names.state.unfinished = Some(Unfinished { dir, count, position: *before, changes });
        }
        let inserted = match pauses || is_too_large {
            true => Insertion::Refused,
            false => names.insert(scan.dir, NameHash::of(name), entry.node, entry.place),
        };
        if inserted == Insertion::Overflowed && scan.count > names.share() / 2 {
            // So large a directory may not fit beside the names that the overflow has kept.
            names.start_over();
        }
        if inserted != Insertion::Stored {
            scan.task = Task::OnlySearch;
        }
    }

    fn end_scan(&mut self, scan: &Scan, search: &Search) -> Result<()> {
        if let Some(error) = scan.damage {
            self.disk.filters.forget(scan.dir);
            let may_hide_name = search.best.is_none() && search.purpose == Purpose::Use;
            return if may_hide_name { Err(error) } else { Ok(()) };
        }
        let names = &mut self.disk.names;
        let is_small = scan.position.is_end() && scan.count <= names.share() / 2;
        match scan.task {
            Task::FillIndex => names.set_coverage(scan.dir, Coverage::All),
            // The next scan can index it after all.
            Task::SearchAndCount if is_small => names.clear(),
            _ => {}
        }
        Ok(())
    }
}
