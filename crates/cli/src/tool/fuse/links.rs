//! Unix links on a format whose own point at a node and hold no text.
//!
//! Programs make a link before its target, and save a file by putting another in its place. So the
//! mount remembers each link's text and the names that it passes through, and whenever one of those
//! changes, points the link at what the text then leads to. If that is nothing, the link stays as
//! the volume has it: with a target that has moved, or dangling.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use hobbyfs::{ErrorKind, Escaped, Features, FileSystem, LastLink, NewNode, NodeId};

use crate::error::{Failure, warn};
use crate::image::{Volume, VolumeResult};
use crate::tree::{Depth, Tree, join, read_link, relative_path};

/// The longest chain of links that Linux follows.
const MOST_LINKS: usize = 40;
/// Far more than any path that a program can use.
const PATH_BYTES: usize = 64 << 10;

/// A directory, and a name that it may or may not have.
type Entry = (NodeId, Vec<u8>);

#[derive(Debug)]
struct Link {
    text: Vec<u8>,
    /// `None` once it has been removed.
    entry: Option<Entry>,
    /// Whether the text leads to the link's node, when the host follows it.
    text_holds: bool,
}

#[derive(Debug)]
pub struct Links {
    image: String,
    mount_point: PathBuf,
    links: BTreeMap<NodeId, Link>,
    /// The links whose text passes through each entry. One too many does no harm.
    dependents: HashMap<Entry, BTreeSet<NodeId>>,
}

impl Links {
    /// Gives each node link on the volume the text that leads to its target now.
    pub fn new(volume: &mut Volume, image: &str, mount_point: PathBuf) -> Self {
        let (links, dependents) = (BTreeMap::new(), HashMap::new());
        let mut all = Self { image: image.into(), mount_point, links, dependents };
        if has_node_links(volume)
            && let Ok(root) = volume.stat(volume.root())
        {
            // Damage is reported when a program comes upon it.
            let tree = Tree::on_volume(volume, image, b"/", root, Depth::All);
            for (index, item) in tree.items.iter().enumerate() {
                let dir = item.parent.and_then(|parent| tree.items[parent].node);
                if let (Some(node), Some(dir), Some(text)) =
                    (item.node, dir, tree.relative_target(index))
                {
                    let _ = all.follow(volume, node, dir, &text);
                    let entry = Some((dir, item.name.clone()));
                    all.links.insert(node, Link { text, entry, text_holds: true });
                }
            }
        }
        all
    }

    /// Makes a link of whichever kind the volume has.
    pub fn create(
        &mut self,
        volume: &mut Volume,
        dir: NodeId,
        name: &[u8],
        text: &[u8],
    ) -> VolumeResult<NodeId> {
        if !has_node_links(volume) {
            return volume.create_at(dir, name, NewNode::Symlink(text));
        }
        let node = volume.create_at(dir, name, NewNode::DanglingLink)?;
        let entry = Some((dir, name.into()));
        self.links.insert(node, Link { text: text.into(), entry, text_holds: false });
        self.refresh(volume, [node].into());
        Ok(node)
    }

    /// What `readlink` gives. The path to a node is relative, since the volume's root is not the host's.
    pub fn text(&self, volume: &mut Volume, node: NodeId) -> VolumeResult<Vec<u8>> {
        if !has_node_links(volume) {
            return read_link(volume, node);
        }
        let dir = match self.links.get(&node) {
            Some(Link { entry: Some((dir, _)), text_holds: false, .. })
                if volume.linked_node(node)?.is_some() =>
            {
                *dir
            }
            Some(link) => return Ok(link.text.clone()),
            None => volume.parent(node)?,
        };
        let (from, to) = (path_of(volume, dir)?, read_link(volume, node)?);
        Ok(relative_path(&names(&from), &names(&to)))
    }

    /// To be called when `name` in `dir` has come, gone or passed to another node.
    pub fn name_changed(&mut self, volume: &mut Volume, dir: NodeId, name: &[u8]) {
        let stale = self.take_dependents(&(dir, name.into()));
        self.refresh(volume, stale);
    }

    /// To be called when `node`, of any kind, has become `name` in `dir`.
    pub fn moved(&mut self, volume: &mut Volume, node: NodeId, dir: NodeId, name: &[u8]) {
        let mut stale = self.take_dependents(&(dir, name.into()));
        stale.append(&mut self.take_dependents(&(node, b"..".into())));
        if let Some(link) = self.links.get_mut(&node) {
            link.entry = Some((dir, name.into()));
            stale.insert(node);
        }
        self.refresh(volume, stale);
    }

    pub fn note_nameless(&mut self, node: NodeId) {
        if let Some(link) = self.links.get_mut(&node) {
            link.entry = None;
        }
    }

    pub fn forget(&mut self, node: NodeId) {
        self.links.remove(&node);
    }

    /// Names each link whose text is about to be lost with the mount.
    pub fn report_dangling(&self, volume: &mut Volume) {
        for (&node, link) in &self.links {
            if let Some((dir, name)) = &link.entry
                && let Ok(None) = volume.linked_node(node)
            {
                let path = join(path_of(volume, *dir).unwrap_or_default(), name);
                let why = format!(
                    "the link's target {} is not on the volume, and this format keeps no text for \
                     a link, so it now leads nowhere",
                    Escaped(&link.text)
                );
                warn(format_args!("{}:{}", self.image, Escaped(&path)), why);
            }
        }
    }

    fn take_dependents(&mut self, entry: &Entry) -> BTreeSet<NodeId> {
        self.dependents.remove(entry).unwrap_or_default()
    }

    /// Points these links anew, and then those that lead through any that changed. The call that
    /// caused it has succeeded by now, so a failure is only reported.
    fn refresh(&mut self, volume: &mut Volume, mut stale: BTreeSet<NodeId>) {
        for _ in 0..MOST_LINKS {
            for node in std::mem::take(&mut stale) {
                match self.point(volume, node) {
                    Ok(Some(entry)) => stale.append(&mut self.take_dependents(&entry)),
                    Ok(None) => {}
                    Err(error) => error.about(&self.image).report(),
                }
            }
        }
    }

    /// Points a link at what its text leads to. If that changes anything, returns the link's entry.
    fn point(&mut self, volume: &mut Volume, node: NodeId) -> VolumeResult<Option<Entry>> {
        let Some(Link { text, entry: Some(entry), .. }) = self.links.get(&node) else {
            return Ok(None);
        };
        let (text, entry) = (text.clone(), entry.clone());
        let target = match self.follow(volume, node, entry.0, &text) {
            Err(error) if leads_nowhere(error.kind()) => None,
            followed => Some(followed?),
        };
        let host_agrees = !text.starts_with(b"/") || as_path(&text).starts_with(&self.mount_point);
        let text_holds = target.is_some() && host_agrees;
        self.links.entry(node).and_modify(|link| link.text_holds = text_holds);
        if target.is_none() || target == volume.linked_node(node)? {
            return Ok(None);
        }
        volume.set_link(node, target).map(|()| Some(entry))
    }

    /// Follows the text of `link` from `dir`, and makes the link depend on each entry on the way.
    /// An absolute text starts at the volume's root, with or without the mount point in front.
    fn follow(
        &mut self,
        volume: &mut Volume,
        link: NodeId,
        dir: NodeId,
        text: &[u8],
    ) -> VolumeResult<NodeId> {
        let mut node = if text.starts_with(b"/") { volume.root() } else { dir };
        let inside = as_path(text).strip_prefix(&self.mount_point).unwrap_or(as_path(text));
        for name in names(inside.as_os_str().as_bytes()) {
            self.dependents.entry((node, name.into())).or_default().insert(link);
            if name == b".." && node == volume.root() {
                // For the host, that is outside the mount.
                return Err(ErrorKind::NotFound.into());
            }
            node = volume.at(node).resolve(name, LastLink::Follow)?;
        }
        Ok(node)
    }
}

fn has_node_links(volume: &Volume) -> bool {
    volume.limits().features.contains(Features::NODE_LINKS)
}

fn leads_nowhere(kind: ErrorKind) -> bool {
    use ErrorKind::{DanglingLink, NameTooLong, NotADirectory, NotFound};
    matches!(kind, DanglingLink | NameTooLong | NotADirectory | NotFound)
}

fn path_of(volume: &mut Volume, dir: NodeId) -> VolumeResult<Vec<u8>> {
    volume.path_of(dir, &mut vec![0; PATH_BYTES]).map(Vec::from)
}

fn names(path: &[u8]) -> Vec<&[u8]> {
    path.split(|&byte| byte == b'/').filter(|name| !name.is_empty()).collect()
}

fn as_path(text: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(text))
}
