//! Paths from the root of the mount table. The library resolves `.`, `..` and links; the shell
//! only has to put the current directory in front.

use heapless::Vec;
use hobbyfs::ErrorKind;

#[derive(Clone)]
pub struct Path(Vec<u8, 4096>);

impl Path {
    pub fn root() -> Self {
        Self(Vec::from([b'/']))
    }

    /// `path`, starting from here unless it is absolute.
    pub fn join(&self, path: &[u8]) -> Result<Self, ErrorKind> {
        let mut joined = if path.starts_with(b"/") { Vec::new() } else { self.0.clone() };
        let separator: &[u8] =
            if joined.last().is_some_and(|&last| last != b'/') { b"/" } else { b"" };
        let fits = joined.extend_from_slice(separator).and(joined.extend_from_slice(path)).is_ok();
        fits.then_some(Self(joined)).ok_or(ErrorKind::NameTooLong)
    }

    /// Without `.`, `..` and repeated slashes, as a prompt shows it.
    pub fn tidied(&self) -> Result<Self, ErrorKind> {
        self.names().try_fold(Self::root(), |path, name| match name {
            b"." => Ok(path),
            b".." => Ok(path.parent()),
            _ => path.join(name),
        })
    }

    pub fn is_root(&self) -> bool {
        self.tidied().is_ok_and(|path| path.0 == b"/")
    }

    pub fn parent(&self) -> Self {
        let mut parent = self.clone();
        parent.0.truncate(self.0.iter().rposition(|&byte| byte == b'/').unwrap_or(0).max(1));
        parent
    }

    pub fn name(&self) -> &[u8] {
        self.names().last().unwrap_or(b"/")
    }

    fn names(&self) -> impl Iterator<Item = &[u8]> {
        self.0.split(|&byte| byte == b'/').filter(|name| !name.is_empty())
    }
}

impl AsRef<[u8]> for Path {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}
