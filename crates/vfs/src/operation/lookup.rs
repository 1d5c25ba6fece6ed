//! Finding a name in a directory: by the index, by the filters, or by a scan that fills them.

use super::Operation;
use crate::driver::{Entry, NameHash, Position, Result};
use crate::index::{Coverage, NameKey};
use crate::{ErrorKind, Features, Name, NodeId};

/// What a scan has in constant use. The smallest pool has this many only with nothing held.
const SCAN_SLOTS: usize = 5;
/// Listing this many entries with fewer slots costs less than the commit that would free them.
const SHORT_SCAN: usize = 8;

/// An entry that has the name, or on a format that ignores case, nearly has it.
#[derive(Clone, Copy)]
pub(crate) struct Match {
    pub entry: Entry,
    pub exact: bool,
}

/// Why a name is looked up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// If it is not found, an entry too damaged to read may be the one, so that is the error.
    Use,
    /// Such an entry is out of reach anyway, and need not keep new names out of its directory.
    Create,
}

pub(super) struct Search<'a> {
    purpose: Purpose,
    wanted: &'a [u8],
    pub key: NameKey,
    ignores_case: bool,
    best: Option<Match>,
}

impl Search<'_> {
    pub fn consider(&mut self, entry: Entry, name: &[u8]) {
        let exact = name == self.wanted;
        let near =
            self.best.is_none() && self.ignores_case && name.eq_ignore_ascii_case(self.wanted);
        if near || (exact && !self.is_over()) {
            self.best = Some(Match { entry, exact });
        }
    }

    pub fn is_over(&self) -> bool {
        self.best.is_some_and(|best| best.exact)
    }
}

impl Operation<'_, '_> {
    pub fn lookup(&mut self, dir: NodeId, name: &[u8]) -> Result<Entry> {
        match self.find(dir, name, Purpose::Use)? {
            Some(found) => Ok(found.entry),
            None => Err(self.missing(name)),
        }
    }

    pub(super) fn missing(&self, name: &[u8]) -> ErrorKind {
        let too_long = name.len() > self.driver.limits().max_name_len;
        if too_long { ErrorKind::NameTooLong } else { ErrorKind::NotFound }
    }

    #[inline(never)] // Keeps its name buffer off the stack while the caller goes on.
    pub(super) fn find(
        &mut self,
        dir: NodeId,
        wanted: &[u8],
        purpose: Purpose,
    ) -> Result<Option<Match>> {
        let ignores_case = self.driver.limits().features.contains(Features::IGNORES_CASE);
        let (key, mut name, mut nth) = (NameKey::of(wanted), Name::new(), 0);
        let mut search = Search { purpose, wanted, key, ignores_case, best: None };
        self.disk.names.state.turnover.count_lookup();
        while let Some((node, place)) = self.disk.names.candidate(dir, key.hash, nth) {
            let kind = self.driver.describe(self.disk, node, &mut name)?;
            search.consider(Entry { node, kind, place }, &name);
            if search.is_over() {
                return Ok(search.best);
            }
            nth += 1;
        }
        // A first scan may find the index full of other directories, and empty it for the second.
        for _ in 0..2 {
            if self.disk.names.coverage(dir) == Some(Coverage::All) {
                break;
            }
            if !self.search_stretches(dir, &mut search, &mut name)? {
                self.scan(dir, &mut search, &mut name)?;
            }
            if self.disk.filters.is_enabled() {
                search.best.inspect(|found| self.remember(dir, key.hash, &found.entry));
                break;
            }
            let is_growing = self.disk.names.is_outgrown();
            if is_growing
                || self.disk.names.coverage(dir).is_some()
                || !self.disk.names.can_index(dir)
            {
                break;
            }
        }
        Ok(search.best)
    }

    /// A scan goes on past a match for as long as the filters or the index take its entries.
    #[inline(never)] // A lookup that the index answers needs less stack.
    fn scan(&mut self, dir: NodeId, search: &mut Search, name: &mut Name) -> Result<()> {
        let builds_filters = self.disk.filters.is_enabled();
        let (pool, held) = (self.disk.cache.pool.len(), self.disk.cache.pool.held());
        if builds_filters && held > pool / 3 {
            // The scan may be long, and in what is left it would keep pushing out its own sectors.
            self.disk.barrier()?;
        }
        let is_first_scan = !builds_filters && self.disk.names.coverage(dir).is_none();
        let mut is_indexing = is_first_scan;
        let (mut position, mut count, mut damage) = (Position::START, 0, None);
        if builds_filters {
            self.disk.filters.begin(dir);
            self.disk.names.set_coverage(dir, Coverage::Added);
        } else if is_first_scan {
            self.disk.names.set_coverage(dir, Coverage::Partial);
        }
        while builds_filters || is_indexing || !search.is_over() {
            if count == SHORT_SCAN && self.disk.cache.pool.unheld() < SCAN_SLOTS {
                // A pool this small has no journal, so the fence commits and frees the held slots.
                self.disk.fence().inspect_err(|_| self.disk.forget_names())?;
            }
            let before = position;
            match position.advance(self.driver, self.disk, dir, name) {
                Ok(Some(entry)) => {
                    search.consider(entry, name);
                    count += 1;
                    if builds_filters {
                        self.disk.filters.listed(dir, NameKey::of(name), entry.node, before);
                    } else if count > self.disk.names.share() {
                        self.disk.names.outgrow();
                        is_indexing = false;
                    } else if is_indexing {
                        let hash = NameHash::of(name);
                        is_indexing = self.disk.names.insert(dir, hash, entry.node, entry.place);
                    }
                }
                Ok(None) => break,
                // The rest of the directory is lost, and a new entry might overwrite the way to it.
                Err(error) if error.is_corrupt() && position == Position::END => {
                    (damage, search.purpose) = (Some(error), Purpose::Use);
                }
                Err(error) if error.is_corrupt() => damage = damage.or(Some(error)),
                Err(error) => {
                    self.disk.forget_names();
                    return Err(error);
                }
            }
        }
        if let Some(error) = damage {
            self.disk.filters.forget(dir);
            let may_hide_name = search.best.is_none() && search.purpose == Purpose::Use;
            return if may_hide_name { Err(error) } else { Ok(()) };
        }
        let is_small = position == Position::END && count <= self.disk.names.share() / 2;
        if is_indexing {
            self.disk.names.set_coverage(dir, Coverage::All);
        } else if is_small && !builds_filters && !is_first_scan {
            // It was too large to index, and has shrunk since: start over.
            self.disk.names.clear();
        }
        Ok(())
    }

    /// Keeps a complete index or filter complete.
    pub(super) fn index(&mut self, dir: NodeId, name: &[u8], entry: &Entry) {
        let key = NameKey::of(name);
        if self.disk.filters.is_enabled() {
            self.disk.filters.added(dir, key);
            self.remember(dir, key.hash, entry);
        } else if self.disk.names.coverage(dir) == Some(Coverage::All) {
            self.disk.names.insert(dir, key.hash, entry.node, entry.place);
        }
    }

    fn remember(&mut self, dir: NodeId, name: NameHash, entry: &Entry) {
        if self.disk.names.coverage(dir).is_none() {
            self.disk.names.set_coverage(dir, Coverage::Partial);
        }
        self.disk.names.insert(dir, name, entry.node, entry.place);
    }
}
