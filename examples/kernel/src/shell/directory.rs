//! The current directory. It is an open handle and not a path, so it follows a rename, and cannot
//! turn into another directory when it is removed.

use hobbyfs::{ErrorKind, Escaped};

use super::{Arguments, Outcome, Shell};
use crate::print;

/// The longest path that the shell can come back to.
const PATH_MAX: usize = 4096;

pub(super) fn cd(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    shell.enter(arguments.optional()?.unwrap_or(b"/"))
}

impl Shell<'_> {
    pub(super) fn prompt(&mut self) {
        match self.storage.table.path_of(self.directory, self.buffer) {
            Ok(path) => print!("{}> ", Escaped(path)),
            Err(error) if error.kind() == ErrorKind::NotFound => print!("/(removed)> "),
            Err(_) => print!("/(unreachable)> "),
        }
    }

    /// Runs work that takes volumes out of the table, which ends their handles.
    pub(super) fn away_from_directory(
        &mut self,
        work: impl FnOnce(&mut Self) -> Outcome,
    ) -> Outcome {
        let mut buffer = [0; PATH_MAX];
        let path = self.storage.table.path_of(self.directory, &mut buffer).unwrap_or(b"/");
        self.enter(b"/")?;
        work(self).and(self.enter(path))
    }

    fn enter(&mut self, path: &[u8]) -> Outcome {
        let new = self.at().open_dir(path)?;
        let old = core::mem::replace(&mut self.directory, new);
        match self.storage.table.close(old) {
            // A device error has closed it already.
            Err(error) if error.kind() == ErrorKind::BadHandle => Ok(()),
            closed => Ok(closed?),
        }
    }
}
