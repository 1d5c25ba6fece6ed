//! Mount points as text.

use core::fmt;

use crate::{ErrorKind, Escaped};

/// The longest mount point, in bytes.
pub const POINT_CAPACITY: usize = 64;

/// The path of a mount point, or of a directory above one: a slash before each name.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Point {
    /// Zeros follow the path, so that equal paths are equal values.
    bytes: [u8; POINT_CAPACITY],
    len: u8,
}

impl Point {
    pub const ROOT: Self = Self { bytes: [0; POINT_CAPACITY], len: 0 };

    /// From a [normalized](normalize) path.
    pub fn new(path: &[u8]) -> Self {
        let mut point = Self { len: path.len() as u8, ..Self::ROOT };
        point.bytes[..path.len()].copy_from_slice(path);
        point
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.len.into()]
    }

    /// The last name, which is empty for the root.
    pub fn name(&self) -> &[u8] {
        last_name(self.as_bytes())
    }

    pub fn parent(&self) -> Option<Self> {
        let slash = self.as_bytes().iter().rposition(|&byte| byte == b'/')?;
        Some(Self::new(&self.bytes[..slash]))
    }

    /// Whether `path` is this one, or lies below it.
    pub fn leads_to(&self, path: &[u8]) -> bool {
        path == self.as_bytes() || way_down(self.as_bytes(), path).is_some()
    }
}

impl fmt::Debug for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}/\"", Escaped(self.as_bytes()))
    }
}

/// If `path` lies below `top`, the relative path from there.
pub fn way_down<'p>(top: &[u8], path: &'p [u8]) -> Option<&'p [u8]> {
    path.strip_prefix(top)?.strip_prefix(b"/")
}

pub fn normalize(point: &str) -> Result<heapless::String<POINT_CAPACITY>, ErrorKind> {
    let mut normal = heapless::String::new();
    for name in point.split('/').filter(|name| !name.is_empty()) {
        if matches!(name, "." | "..") {
            return Err(ErrorKind::InvalidName);
        }
        normal
            .push('/')
            .and_then(|()| normal.push_str(name))
            .map_err(|_| ErrorKind::NameTooLong)?;
    }
    Ok(normal)
}

/// If `path` ends at or below `point`, what follows its last arrival there: from above, or
/// back from a name directly below it that `is_mounted`.
pub fn below<'p>(
    point: &str,
    path: &'p [u8],
    is_mounted: &dyn Fn(&[u8]) -> bool,
) -> Option<&'p [u8]> {
    let names = || point.split('/').skip(1);
    let goal = names().count();
    // How deep the walk is, and how much of that way is the mount point's.
    let (mut depth, mut matched, mut end, mut rest) = (0_usize, 0, 0, path);
    let mut in_other_mount = false;
    for name in path.split(|&byte| byte == b'/') {
        end += name.len();
        let was_inside = matched == goal;
        match name {
            b"" | b"." => {}
            b".." => depth = depth.saturating_sub(1),
            _ => {
                matched += usize::from(
                    matched == depth
                        && names().nth(depth).is_some_and(|next| next.as_bytes() == name),
                );
                in_other_mount |= was_inside && depth == goal && is_mounted(name);
                depth += 1;
            }
        }
        matched = matched.min(depth);
        let came_back = depth == goal && core::mem::take(&mut in_other_mount);
        if matched == goal && (!was_inside || came_back) {
            rest = &path[end..];
        }
        end += 1;
    }
    (matched == goal).then_some(rest)
}

/// What follows the last slash.
pub fn last_name(path: &[u8]) -> &[u8] {
    path.rsplit(|&byte| byte == b'/').next().unwrap_or(path)
}

#[cfg(test)]
mod tests {
    use super::below;

    #[test]
    fn paths_enter_and_leave_a_mount_point() {
        let rest =
            |point, path: &'static str| below(point, path.as_bytes(), &|name| name == b"mnt");
        assert_eq!(rest("/a/b", "//a/./b//c/"), Some(&b"//c/"[..]));
        assert_eq!(rest("/a", "/a"), Some(&b""[..]));
        assert_eq!(rest("/a", "/ab"), None);
        assert_eq!(rest("/a", "/a/x/../../b"), None);
        assert_eq!(rest("/b", "/a/x/../../b/link/../y"), Some(&b"/link/../y"[..]));
        assert_eq!(rest("", "/mnt/a/../../x"), Some(&b"/x"[..]));
        assert_eq!(rest("", "/../x"), Some(&b"/../x"[..]));
    }
}
