//! Making, reading and changing links.

use super::Operation;
use super::search::Output;
use crate::driver::{Blueprint, LinkTarget, Result};
use crate::{ErrorKind, Features, Kind, LastLink, Name, NodeId};

const NO_LINKS: &str = "this volume cannot hold links";
const NO_LINK: ErrorKind = ErrorKind::InvalidInput("not a symbolic link");

impl Operation<'_, '_> {
    pub(super) fn link_to<'t>(&mut self, dir: NodeId, target: &'t [u8]) -> Result<Blueprint<'t>> {
        let limits = self.driver.limits();
        if !limits.has_links() && self.state.posix {
            Err(ErrorKind::NotPermitted(NO_LINKS))
        } else if !limits.has_links() {
            Err(ErrorKind::Unsupported(NO_LINKS))
        } else if target.is_empty() || target.contains(&0) {
            Err(ErrorKind::InvalidInput("a link's target may not be empty or hold NUL"))
        } else if limits.features.contains(Features::NODE_LINKS) {
            let found = self.resolve(dir, target, LastLink::Follow, None)?;
            Ok(Blueprint::NodeLink(found.node, found.kind))
        } else if target.len() > limits.max_link_len {
            Err(ErrorKind::NameTooLong)
        } else {
            Ok(Blueprint::PathLink(target))
        }
    }

    /// Puts a link's target in `buffer`, and says how long it is.
    pub fn read_link(&mut self, link: NodeId, buffer: &mut [u8]) -> Result<usize> {
        let mut output = Output::new(buffer);
        match self.stored_target(link, &mut output)? {
            LinkTarget::Path => Ok(output.len),
            LinkTarget::Node(node, _) => self.path_of_target(node, buffer),
            LinkTarget::Dangling => Err(ErrorKind::DanglingLink),
        }
    }

    #[inline(never)] // Keeps its name buffer off the stack while the caller goes on.
    fn stored_target(&mut self, link: NodeId, output: &mut Output) -> Result<LinkTarget> {
        let mut path = Name::new();
        if self.driver.describe(self.disk, link, &mut path)? != Kind::Symlink {
            return Err(NO_LINK);
        }
        let target = self.driver.link_target(self.disk, link, &mut path)?;
        if target == LinkTarget::Path {
            output.push(&path)?;
        }
        Ok(target)
    }

    /// The node that a node link leads to, unless it dangles.
    pub fn linked_node(&mut self, link: NodeId) -> Result<Option<NodeId>> {
        self.require_node_links()?;
        match self.stored_target(link, &mut Output::new(&mut []))? {
            LinkTarget::Node(node, _) => Ok(Some(node)),
            _ => Ok(None),
        }
    }

    pub fn set_link(&mut self, link: NodeId, target: Option<NodeId>) -> Result<()> {
        self.require_writable()?;
        self.require_node_links()?;
        if self.kind_of(link)? != Kind::Symlink {
            return Err(NO_LINK);
        }
        let target = target.map(|node| self.linkable(node)).transpose()?;
        self.begin_change(link)?;
        self.driver.set_link(self.disk, link, target)
    }

    fn linkable(&mut self, node: NodeId) -> Result<(NodeId, Kind)> {
        let kind = self.kind_of(node)?;
        if kind == Kind::Symlink {
            return Err(ErrorKind::InvalidInput("a link must lead to a file or a directory"));
        }
        self.require_named(node).map(|()| (node, kind))
    }

    pub(super) fn require_node_links(&self) -> Result<()> {
        match self.driver.limits().features.contains(Features::NODE_LINKS) {
            true => Ok(()),
            false => Err(ErrorKind::Unsupported("this volume has no links that point at nodes")),
        }
    }
}
