//! The value of `--part`.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use hobbyfs::{Escaped, Format};

use super::kind::PartitionKind;
use crate::Mkfs;
use crate::mkfs::{From, Size};
use crate::tool::size;
use crate::tree::Owner;

/// UTF-16 units in the name of a GPT partition.
const LONGEST_NAME: usize = 36;

#[derive(Debug, Clone)]
pub struct Part {
    pub filling: Filling,
    pub size: Option<Size>,
    pub kind: PartitionKind,
    pub name: Option<String>,
    pub bootable: bool,
}

#[derive(Debug, Clone)]
pub enum Filling {
    Nothing,
    Image(PathBuf),
    Volume { mkfs: Box<Mkfs>, key_file: Option<PathBuf> },
}

/// `KEY=VALUE`, or a bare `KEY` for a flag.
struct Setting<'a> {
    key: String,
    value: Option<&'a OsStr>,
}

impl<'a> Setting<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        let mut halves = bytes.splitn(2, |&byte| byte == b'=');
        let key = Escaped(halves.next().unwrap_or_default().trim_ascii()).to_string();
        Self {
            key: key.to_ascii_lowercase().replace('_', "-"),
            value: halves.next().map(OsStr::from_bytes),
        }
    }

    fn path(&self) -> Result<PathBuf, String> {
        let value = self.value.filter(|value| !value.is_empty());
        value.map(PathBuf::from).ok_or_else(|| format!("{} needs a value", self.key))
    }

    fn parse<T, E: ToString>(&self, parse: impl Fn(&str) -> Result<T, E>) -> Result<T, String> {
        let parsed = parse(self.path()?.to_string_lossy().trim());
        parsed.map_err(|why| format!("{}: {}", self.key, why.to_string()))
    }

    fn text(&self) -> Result<String, String> {
        Ok(self.path()?.to_string_lossy().into())
    }

    fn flag(&self) -> Result<bool, String> {
        if self.value.is_none() {
            return Ok(true);
        }
        self.parse(|text| match &text.to_ascii_lowercase()[..] {
            "true" | "yes" | "on" | "1" => Ok(true),
            "false" | "no" | "off" | "0" => Ok(false),
            _ => Err("expected yes or no"),
        })
    }
}

impl Part {
    /// Parses settings that are separated by commas. As in QEMU, two commas stand for one in a value.
    pub fn parse(text: OsString) -> Result<Self, String> {
        let fields = split(text.as_bytes());
        let settings: Vec<_> = fields.iter().map(|field| Setting::new(field)).collect();
        let is_repeat = |&(nth, setting): &(usize, &Setting)| {
            setting.key != "exclude"
                && settings[..nth].iter().any(|earlier| earlier.key == setting.key)
        };
        if let Some((_, repeat)) = settings.iter().enumerate().find(is_repeat) {
            return Err(format!("{} is given twice", repeat.key));
        }
        let find = |key| settings.iter().find(|setting| setting.key == key);
        let filling = match (find("type"), find("image")) {
            (Some(_), Some(_)) => return Err("a partition has a type or an image, not both".into()),
            (Some(format), None) => {
                let mkfs = Box::new(Mkfs::new(format.parse(str::parse::<Format>)?));
                Filling::Volume { mkfs, key_file: None }
            }
            (None, Some(image)) => Filling::Image(image.path()?),
            (None, None) => Filling::Nothing,
        };
        let mut part =
            Self { filling, size: None, kind: PartitionKind::DEFAULT, name: None, bootable: false };
        settings.iter().try_for_each(|setting| part.set(setting))?;
        if let Filling::Volume { mkfs, .. } = &mut part.filling {
            mkfs.size = part.size;
        }
        Ok(part)
    }

    fn set(&mut self, setting: &Setting) -> Result<(), String> {
        match (&setting.key[..], &mut self.filling) {
            ("type" | "image", _) => {}
            ("size", _) => self.size = Some(setting.parse(size::parse_relative)?),
            ("kind", _) => self.kind = setting.parse(PartitionKind::parse)?,
            ("bootable" | "boot", _) => self.bootable = setting.flag()?,
            ("name" | "label", _) if setting.text()?.encode_utf16().count() > LONGEST_NAME => {
                return Err(format!(
                    "name is too long: a GPT has room for {LONGEST_NAME} characters"
                ));
            }
            ("name" | "label", _) => self.name = Some(setting.text()?),
            ("key-file", Filling::Volume { key_file, .. }) => *key_file = Some(setting.path()?),
            (key, Filling::Volume { mkfs, .. }) => match key {
                "from" => mkfs.from = Some(From::at(setting.path()?)),
                "exclude" => mkfs.rules.exclude.push(setting.text()?),
                "dereference" => mkfs.rules.dereference = setting.flag()?,
                "skip-errors" => mkfs.rules.skip_errors = setting.flag()?,
                "owner" => mkfs.rules.owner = Some(setting.parse(Owner::parse)?),
                "boot-code" => mkfs.boot_code = Some(setting.path()?),
                "reserved" => mkfs.reserved = Some(setting.path()?),
                _ => return Err(format!("unknown setting '{key}'")),
            },
            (key, _) => return Err(format!("'{key}' is no setting of a partition without type=")),
        }
        Ok(())
    }
}

fn split(text: &[u8]) -> Vec<Vec<u8>> {
    let (mut fields, mut field) = (Vec::new(), Vec::new());
    let mut bytes = text.iter().copied().peekable();
    while let Some(byte) = bytes.next() {
        if byte != b',' || bytes.next_if_eq(&b',').is_some() {
            field.push(byte);
        } else {
            fields.push(std::mem::take(&mut field));
        }
    }
    fields.push(field);
    fields.retain(|field| !field.is_empty());
    fields
}
