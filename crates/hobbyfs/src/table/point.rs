//! Mount points as text.

use core::fmt;

use crate::{ErrorKind, Escaped};

/// The longest mount point, in bytes.
const POINT_CAPACITY: usize = 64;

/// A mount point, as [`normalize`] gives it.
pub type PointText = heapless::String<POINT_CAPACITY>;

/// The path of a mount point, or of a directory above one: a slash before each name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Point<'p>(pub &'p [u8]);

impl<'p> Point<'p> {
    pub const ROOT: Self = Self(b"");

    /// The last name, which is empty for the root.
    pub fn name(self) -> &'p [u8] {
        last_name(self.0)
    }

    pub fn parent(self) -> Option<Self> {
        let slash = self.0.iter().rposition(|&byte| byte == b'/')?;
        Some(Self(&self.0[..slash]))
    }

    /// If `other` lies below this one, the relative path from here.
    pub fn way_down(self, other: Point<'_>) -> Option<&[u8]> {
        other.0.strip_prefix(self.0)?.strip_prefix(b"/")
    }

    /// Whether `other` is this one, or lies below it.
    pub fn leads_to(self, other: Point) -> bool {
        self == other || self.way_down(other).is_some()
    }
}

impl<'p> From<&'p PointText> for Point<'p> {
    fn from(text: &'p PointText) -> Self {
        Self(text.as_bytes())
    }
}

/// A copy of a [`Point`], which outlasts its mount.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct OwnedPoint {
    /// Zeros follow the path, so that equal paths are equal values.
    bytes: [u8; POINT_CAPACITY],
    len: u8,
}

impl OwnedPoint {
    pub const ROOT: Self = Self { bytes: [0; POINT_CAPACITY], len: 0 };

    pub fn new(Point(path): Point) -> Self {
        let mut point = Self { len: path.len() as u8, ..Self::ROOT };
        point.bytes[..path.len()].copy_from_slice(path);
        point
    }

    pub fn as_point(&self) -> Point<'_> {
        Point(&self.bytes[..self.len.into()])
    }
}

impl fmt::Debug for OwnedPoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}/\"", Escaped(self.as_point().0))
    }
}

/// A mount point as its user wrote it: the root is a slash.
pub fn as_path(point: &PointText) -> &str {
    if point.is_empty() { "/" } else { point }
}

pub fn normalize(point: &str) -> Result<PointText, ErrorKind> {
    let mut normal = PointText::new();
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
