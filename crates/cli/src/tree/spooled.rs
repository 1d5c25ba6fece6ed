//! Files that came from a stream, and wait in a scratch file.

use hobbyfs::{ErrorKind, Kind};

use super::{Contents, Item, Sink, Source, Tree, piece_for};
use crate::error::{Context, Failure, Result};
use crate::scratch::Scratch;

impl Tree {
    /// A single file with no attributes, which is all of `spool` and known to the user as `name`.
    pub fn of_stream(name: &[u8], spool: &Scratch) -> Self {
        let contents = Contents::Spooled { offset: 0 };
        Self::of_one(name, Item { contents, ..Item::bare(Kind::File, spool.len()) })
    }
}

impl Source for Scratch {
    fn stream(&mut self, tree: &Tree, index: usize, sink: &mut Sink) -> Result {
        let (item, label) = (&tree.items[index], tree.label(index));
        let Contents::Spooled { offset: start } = item.contents else {
            return Err(ErrorKind::NotFound.about(label));
        };
        let mut piece = piece_for(item.len);
        for offset in (0..item.len).step_by(piece.len()) {
            piece.truncate((item.len - offset).try_into().unwrap_or(usize::MAX));
            let read = self.read_at(&mut piece, start + offset).about(&label)?;
            sink(offset, &piece[..read])?;
        }
        Ok(())
    }
}
