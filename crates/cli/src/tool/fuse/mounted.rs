//! The state of a mount, from its start to its end.

use std::collections::HashMap;
use std::io;
use std::path::PathBuf;

use fuser::Errno;
use hobbyfs::{FileSystem, NodeId};

use super::inodes::Inodes;
use super::links::Links;
use super::remembered::Remembered;
use crate::error::{Context, Result};
use crate::image::Volume;

/// Why a request failed.
#[derive(Debug)]
pub enum Refusal {
    Errno(Errno),
    Volume(hobbyfs::Error<io::Error>),
}

impl From<Errno> for Refusal {
    fn from(errno: Errno) -> Self {
        Self::Errno(errno)
    }
}

impl From<hobbyfs::Error<io::Error>> for Refusal {
    fn from(error: hobbyfs::Error<io::Error>) -> Self {
        Self::Volume(error)
    }
}

pub type Answer<T = ()> = Result<T, Refusal>;

#[derive(Debug)]
pub struct Mounted {
    pub volume: Volume<'static>,
    /// The image, as messages name it.
    pub name: String,
    pub inodes: Inodes,
    pub remembered: HashMap<NodeId, Remembered>,
    pub links: Links,
    /// Whether there may be anything to sync.
    pub changed: bool,
}

impl Mounted {
    pub fn new(mut volume: Volume<'static>, name: String, mount_point: PathBuf) -> Self {
        let inodes = Inodes::new(volume.root());
        let links = Links::new(&mut volume, &name, mount_point);
        Self { volume, name, inodes, remembered: HashMap::new(), links, changed: false }
    }

    pub fn sync(&mut self) -> Result {
        self.changed = false;
        self.volume.sync().about(&self.name)
    }

    /// Frees a node that has no name, once the kernel has forgotten it.
    pub fn forget(&mut self, node: NodeId, lookups: u64) -> Answer {
        if self.inodes.forget(node, lookups) {
            self.remembered.remove(&node);
            self.links.forget(node);
            self.changed = true;
            self.volume.release(node)?;
        }
        Ok(())
    }

    /// Frees the nameless nodes that are left, since the kernel forgets none as it unmounts.
    pub fn unmount(mut self) -> Result {
        // A failure to free one must not cost the changes so far.
        self.sync()?;
        self.links.report_dangling(&mut self.volume);
        self.volume.unmount().map(drop).about(&self.name)
    }
}
