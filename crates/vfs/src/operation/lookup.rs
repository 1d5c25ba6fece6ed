//! Finding a name in a directory: by the index, by the filters, or by a [scan](super::scan).

use super::Operation;
use crate::driver::{Entry, NameHash, Result};
use crate::index::{Coverage, NameKey};
use crate::{ErrorKind, Features, Name, NodeId};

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
    pub purpose: Purpose,
    wanted: &'a [u8],
    pub key: NameKey,
    ignores_case: bool,
    pub best: Option<Match>,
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
        let (mut search, mut name) = (self.begin_search(wanted, purpose), Name::new());
        self.search_index(dir, &mut search, &mut name)?;
        if !search.is_over() {
            self.search_disk(dir, &mut search, &mut name)?;
        }
        self.disk.names.note_lookup(dir, search.key.hash, search.best.map(|it| it.entry.node));
        Ok(search.best)
    }

    /// Lists as much of `dir` as the index and the filters leave in doubt.
    #[inline(always)] // Spares every scan a frame.
    fn search_disk(&mut self, dir: NodeId, search: &mut Search, name: &mut Name) -> Result<()> {
        if self.disk.names.coverage(dir) == Some(Coverage::All) {
            return Ok(());
        }
        if !self.search_stretches(dir, search, name)? {
            self.scan(dir, search, name)?;
        }
        self.remember_found(dir, search);
        Ok(())
    }

    /// A name in steady use should need no other scan, though this one has not left it in the index.
    #[inline(never)] // Stays off the stack of the scan.
    fn remember_found(&mut self, dir: NodeId, search: &Search) {
        let has_overflowed = self.disk.names.coverage(dir) == Some(Coverage::Thinned);
        if has_overflowed || self.disk.filters.is_enabled() {
            search.best.inspect(|found| self.remember(dir, search.key.hash, &found.entry));
        }
    }

    #[inline(never)] // Leaves the stack before a scan starts.
    fn begin_search<'a>(&mut self, wanted: &'a [u8], purpose: Purpose) -> Search<'a> {
        let ignores_case = self.driver.limits().features.contains(Features::IGNORES_CASE);
        Search { purpose, wanted, key: NameKey::of(wanted), ignores_case, best: None }
    }

    /// Compares the entries that the index suggests, until one is the name.
    #[inline(never)] // As above.
    fn search_index(&mut self, dir: NodeId, search: &mut Search, name: &mut Name) -> Result<()> {
        for nth in 0.. {
            let Some((node, place)) = self.disk.names.candidate(dir, search.key.hash, nth) else {
                break;
            };
            let kind = self.driver.describe(self.disk, node, name)?;
            search.consider(Entry { node, kind, place }, name);
            if search.is_over() {
                break;
            }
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

    #[inline(never)] // Stays off the stack while a stretch is read.
    pub(super) fn remember(&mut self, dir: NodeId, name: NameHash, entry: &Entry) {
        if self.disk.names.coverage(dir).is_none() {
            self.disk.names.set_coverage(dir, Coverage::Partial);
        }
        self.disk.names.insert(dir, name, entry.node, entry.place);
    }
}
