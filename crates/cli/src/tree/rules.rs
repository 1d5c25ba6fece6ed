//! The user's say in how a tree goes into a volume.

use glob::{MatchOptions, Pattern};
use hobbyfs::{Attributes, Escaped};

use crate::error::{Error, Result};

#[derive(Debug, Clone, Default)]
pub struct Rules {
    /// Patterns for [`Exclusions`].
    pub exclude: Vec<String>,
    /// Every link becomes a copy, and not only those that the format cannot hold.
    pub dereference: bool,
    /// What cannot go in is named and left out, instead of failing the whole.
    pub skip_errors: bool,
    pub owner: Option<Owner>,
}

impl Rules {
    /// Takes on more general rules, where these do not overrule them.
    pub fn add(&mut self, general: Self) {
        self.exclude.extend(general.exclude);
        self.dereference |= general.dereference;
        self.skip_errors |= general.skip_errors;
        self.owner = self.owner.or(general.owner);
    }
}

/// A user, a group, or both.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Owner {
    pub uid: Option<u32>,
    pub gid: Option<u32>,
}

impl Owner {
    /// Parses `UID:GID`, `UID` or `:GID`. The host's names mean nothing in an image, but for `root`.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        const EXPECTED: &str = "expected numbers, as in 1000:100, 1000 or :100";
        let id = |text: &str| match text.trim() {
            "" => Ok(None),
            "root" => Ok(Some(0)),
            number => number.parse().map(Some).map_err(|_| EXPECTED),
        };
        let (uid, gid) = text.split_once(':').unwrap_or((text, ""));
        let (uid, gid) = (id(uid)?, id(gid)?);
        uid.or(gid).map(|_| Self { uid, gid }).ok_or(EXPECTED)
    }

    pub fn apply(self, mut attributes: Attributes) -> Attributes {
        attributes.uid = self.uid.or(attributes.uid);
        attributes.gid = self.gid.or(attributes.gid);
        attributes
    }
}

/// What to leave out of a tree. A pattern matches the end of a path, or all of it if it starts with
/// `/` or `./`. One that ends with `/` matches only directories.
#[derive(Debug, Default)]
pub struct Exclusions(Vec<Exclusion>);

#[derive(Debug)]
struct Exclusion {
    pattern: Pattern,
    only_directories: bool,
}

impl Exclusions {
    /// `top` is the tree's path as the user typed it, which a pattern may start with too.
    pub fn new(globs: &[String], top: &[u8]) -> Result<Self> {
        let top = format!("{}/", String::from_utf8_lossy(top).trim_end_matches('/'));
        let mut exclusions = Vec::new();
        for glob in globs {
            let (path, only_directories) = (glob.trim_end_matches('/'), glob.ends_with('/'));
            let anchored = path.strip_prefix("./").or(path.strip_prefix('/'));
            let usual = anchored.map_or_else(|| format!("**/{path}"), String::from);
            for text in [Some(&usual[..]), path.strip_prefix(&top)].into_iter().flatten() {
                let pattern = Pattern::new(text).map_err(|error| {
                    Error::new(format_args!("--exclude {}", Escaped(glob.as_bytes())), error.msg)
                })?;
                exclusions.push(Exclusion { pattern, only_directories });
            }
        }
        Ok(Self(exclusions))
    }

    /// Whether to leave out the entry `name` of the directory that the names in `dir` lead to.
    pub fn covers(&self, dir: &[&[u8]], name: &[u8], is_directory: bool) -> bool {
        if self.0.is_empty() {
            return false;
        }
        let path = [dir, &[name]].concat().join(&b'/');
        let path = String::from_utf8_lossy(&path);
        let options = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
        let mut applicable = self.0.iter().filter(|it| is_directory || !it.only_directories);
        applicable.any(|it| it.pattern.matches_with(&path, options))
    }
}
