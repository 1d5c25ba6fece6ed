//! What is on a disk: its partitions, and what each holds.

use std::io;

use hobbyfs::blockdev::BlockDevice;
use hobbyfs::blockdev::partition::{self, Entry, Scheme, Table};
use hobbyfs::{ErrorKind, Extent, Format, MountOptions, VolumeInfo};

use super::foreign::Foreign;
use super::{Image, SECTOR};
use crate::error::{Error, Failure, Result};

/// The whole disk, or one partition.
#[derive(Debug, Clone, Copy)]
pub struct Area {
    pub partition: Option<Entry>,
    pub content: Content,
}

#[derive(Debug, Clone, Copy)]
pub enum Content {
    Volume(Format),
    /// One of our formats, but damaged or of another revision.
    Unmountable(ErrorKind),
    Foreign(Foreign),
    Unknown,
}

impl Content {
    pub fn is_ours(self) -> bool {
        matches!(self, Self::Volume(_) | Self::Unmountable(_))
    }

    /// What is there, if it is anything that we recognise.
    pub fn noun(self) -> Option<String> {
        match self {
            Self::Volume(format) => Some(format!("a volume of type {format}")),
            Self::Unmountable(why) => Some(format!("a volume that cannot be mounted ({why})")),
            Self::Foreign(foreign) => Some(foreign.noun()),
            Self::Unknown => None,
        }
    }
}

#[derive(Debug, Default)]
pub struct Survey {
    pub scheme: Option<Scheme>,
    /// The partitions, or else just the whole disk.
    pub areas: Vec<Area>,
    /// What is wrong with the partition table.
    pub damage: Vec<Error>,
}

impl Image {
    pub fn survey(&mut self) -> Result<Survey> {
        let whole = match hobbyfs::volumes(&mut self.device, &mut self.memory).next() {
            Some(Ok(VolumeInfo { format, partition: None, .. })) => Content::Volume(format),
            Some(Err(error)) => self.classify(error, 0)?,
            _ => self.unknown_at(0),
        };
        let mut survey = Survey::default();
        if !matches!(whole, Content::Volume(_)) {
            self.read_partitions(&mut survey)?;
        }
        // A damaged volume's boot code can look like a table of partitions that hold nothing.
        let hides_volume = whole.is_ours()
            && survey.damage.is_empty()
            && !survey.areas.iter().any(|area| area.content.is_ours());
        if survey.scheme.is_none() || hides_volume {
            (survey.scheme, survey.areas) = (None, vec![Area { partition: None, content: whole }]);
        }
        Ok(survey)
    }

    /// The partition with this number.
    pub fn partition(&self, survey: &Survey, number: u32) -> Result<Area> {
        let wanted = |area: &&Area| area.partition.is_some_and(|entry| entry.number == number);
        survey.areas.iter().find(wanted).copied().ok_or_else(|| {
            let present = match survey.scheme {
                Some(_) => format!("it has {}", numbers(&survey.areas)),
                None => "it has no partition table".into(),
            };
            Error::new(&self.name, format_args!("there is no partition {number}: {present}"))
        })
    }

    /// The volume in the partition with this number, or else the only one on the disk.
    pub fn choose(&self, survey: &Survey, number: Option<u32>) -> Result<Area> {
        let candidates: Vec<_> = match (survey.scheme, number) {
            (None, _) if !survey.areas.iter().any(|area| area.content.is_ours()) => {
                survey.areas.clone()
            }
            (_, Some(number)) => vec![self.partition(survey, number)?],
            _ => survey.areas.iter().copied().filter(|area| area.content.is_ours()).collect(),
        };
        let name = &self.name;
        let area = match candidates[..] {
            [area] => area,
            [] => {
                let nothing = Error::new(name, "no known filesystem found in any partition");
                return Err(survey.damage.first().cloned().unwrap_or(nothing));
            }
            _ => {
                let choices = numbers(&candidates);
                let why = format!("holds several volumes; choose with --partition: {choices}");
                return Err(Error::new(name, why));
            }
        };
        let subject = self.name_of(area.partition);
        match area.content {
            Content::Volume(_) => Ok(area),
            Content::Unmountable(why) => Err(why.about(subject)),
            Content::Foreign(foreign) => Err(Error::new(subject, foreign.explain(&self.path))),
            Content::Unknown if self.device.len() == 0 => Err(Error::new(subject, "is empty")),
            Content::Unknown => Err(ErrorKind::UnknownFormat.about(subject)),
        }
    }

    fn read_partitions(&mut self, survey: &mut Survey) -> Result {
        let mut table = match Table::read(&mut self.device) {
            Ok(Some(table)) => table,
            Ok(None) => return Ok(()),
            Err(error) => {
                // Only a GPT can be announced and yet be unreadable.
                survey.scheme = Some(Scheme::Gpt);
                return self.note_damage(survey, error);
            }
        };
        survey.scheme = Some(table.scheme());
        loop {
            match table.next(&mut self.device) {
                Ok(Some(entry)) => {
                    let content = self.identify(entry)?;
                    survey.areas.push(Area { partition: Some(entry), content });
                }
                Ok(None) => return Ok(()),
                Err(error) => self.note_damage(survey, error)?,
            }
        }
    }

    fn note_damage(&self, survey: &mut Survey, error: partition::Error<io::Error>) -> Result {
        if let partition::Error::Device(error) = error {
            return Err(error.about(&self.name));
        }
        survey.damage.push(Error::new(&self.name, error));
        Ok(())
    }

    fn identify(&mut self, entry: Entry) -> Result<Content> {
        let sectors = self.device.sector_count();
        let end = entry.start.saturating_add(entry.sectors);
        let present = Extent::between(entry.start.min(sectors), end.min(sectors));
        let options = MountOptions::new().read_only(true).region(present);
        let mounted = hobbyfs::mount_with(&mut self.device, &mut self.memory, &options);
        match mounted.map(|volume| volume.driver().format()) {
            Ok(format) => Ok(Content::Volume(format)),
            Err(error) => self.classify(error, present.start),
        }
    }

    fn classify(&self, error: hobbyfs::Error<io::Error>, start: u64) -> Result<Content> {
        match error.kind() {
            ErrorKind::Device => Err(error.about(&self.name)),
            ErrorKind::UnknownFormat => Ok(self.unknown_at(start)),
            ErrorKind::KeyRequired => Ok(Content::Volume(Format::Ocfs)),
            why => Ok(Content::Unmountable(why)),
        }
    }

    fn unknown_at(&self, sector: u64) -> Content {
        Foreign::at(self.device.file(), sector * SECTOR).map_or(Content::Unknown, Content::Foreign)
    }
}

/// For example `1 (tfs), 2, 5 (ocfs)`.
fn numbers(areas: &[Area]) -> String {
    let describe = |area: &Area| {
        let number = area.partition?.number;
        Some(match area.content {
            Content::Volume(format) => format!("{number} ({format})"),
            _ => number.to_string(),
        })
    };
    areas.iter().filter_map(describe).collect::<Vec<_>>().join(", ")
}
