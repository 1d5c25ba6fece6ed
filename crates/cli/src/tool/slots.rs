//! DifferentOS's boot loader reaches only the first slots of its table, so a path keeps its slot
//! however its file is replaced.

use hobbyfs::{Format, Kind, NodeId};

use super::CHECK_SCRATCH;
use crate::image::{Volume, VolumeResult};
use crate::tree::{Depth, Tree};

/// The node of each file and link on a DiffFS volume, by path.
#[derive(Debug, Default)]
pub struct Slots(Vec<(Vec<u8>, NodeId)>);

impl Slots {
    /// Leaves out what is damaged, which is for the command itself to report.
    pub fn of(volume: &mut Volume) -> Self {
        let root = (volume.driver().format() == Format::DiffFs).then(|| volume.metadata("/"));
        let Some(Ok(root)) = root else { return Self::default() };
        let tree = Tree::on_volume(volume, "", b"/", root, Depth::All);
        let files = tree.items.iter().enumerate().filter(|(_, item)| item.kind != Kind::Directory);
        Self(files.filter_map(|(index, item)| Some((tree.path(index), item.node?))).collect())
    }

    /// Puts whatever now has each path into that path's slot, on a volume that is tidy.
    pub fn restore(&self, volume: &mut Volume) -> VolumeResult {
        let (mut now, mut scratch) = (Self::of(volume), vec![0; CHECK_SCRATCH]);
        for (path, former) in &self.0 {
            let present = now.0.iter().find(|(other, _)| other == path).map(|&(_, node)| node);
            if let Some(present) = present.filter(|present| present != former) {
                volume.exchange_ids([present, *former], &mut scratch)?;
                now = Self::of(volume);
            }
        }
        Ok(())
    }
}
