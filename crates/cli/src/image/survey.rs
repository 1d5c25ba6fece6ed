//! What is on a disk: its partitions, and what each holds.

use std::io;

use hobbyfs::blockdev::partition::{self, Entry, Scheme, Table};
use hobbyfs::blockdev::{BlockDevice, SECTOR_SIZE};
use hobbyfs::{ErrorKind, Extent, Format, MountOptions, VolumeInfo};

use super::foreign::{Foreign, HEAD_LEN};
use super::{Image, SECTOR};
use crate::error::{Context, Error, Failure, Result};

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

    pub fn is_filesystem(self) -> bool {
        self.is_ours() || matches!(self, Self::Foreign(Foreign::Filesystem(_)))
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

/// A volume of ours that fills a disk on which there is a partition table too.
#[derive(Debug, Clone, Copy)]
pub struct Rival {
    pub content: Content,
    pub standing: Standing,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    /// The table has replaced it.
    Stale,
    /// Nothing tells which came last.
    Ambiguous,
    /// The table is a leftover, or boot code that looks like one.
    Live,
}

#[derive(Debug, Default)]
pub struct Survey {
    pub scheme: Option<Scheme>,
    /// The bytes in the sectors that the table counts in.
    pub sector_size: usize,
    /// The partitions, or else just the whole disk.
    pub areas: Vec<Area>,
    /// What is wrong with the partition table.
    pub damage: Vec<Error>,
    pub rival: Option<Rival>,
}

impl Survey {
    pub fn of_whole_disk(content: Content) -> Self {
        Self { areas: vec![Area { partition: None, content }], ..Self::default() }
    }

    pub fn partitions(&self) -> impl Iterator<Item = (Entry, Content)> {
        self.areas.iter().filter_map(|area| Some((area.partition?, area.content)))
    }
}

pub fn place_of(entry: Entry) -> Extent {
    Extent::new(entry.start, entry.sectors)
}

impl Image {
    /// Reads an MBR as counting in sectors of `sector_size` bytes.
    pub(super) fn survey(&mut self, sector_size: usize) -> Result<Survey> {
        let whole = self.identify(Extent::new(0, self.device.sector_count()))?;
        let Some(mut survey) = self.read_partitions(sector_size)? else {
            return Ok(Survey::of_whole_disk(whole));
        };
        if whole.is_ours() {
            let holds_anything = survey.areas.iter().any(|area| area.content.is_filesystem());
            let standing = match hobbyfs::volumes(&mut self.device, &mut self.memory).next() {
                Some(Ok(VolumeInfo { ambiguous: true, .. })) => Standing::Ambiguous,
                Some(Ok(VolumeInfo { partition: None, .. })) => Standing::Live,
                // A damaged volume's boot code can look like a table of partitions that hold nothing.
                Some(Err(_)) if survey.damage.is_empty() && !holds_anything => Standing::Live,
                _ => Standing::Stale,
            };
            survey.rival = Some(Rival { content: whole, standing });
        }
        Ok(survey)
    }

    pub(super) fn read_partitions(&mut self, sector_size: usize) -> Result<Option<Survey>> {
        let mut survey = Survey { sector_size: SECTOR_SIZE, ..Survey::default() };
        let table = Table::read_with_sector_size(&mut self.device, &mut self.memory, sector_size);
        let mut table = match table {
            Ok(Some(table)) => table,
            Ok(None) => return Ok(None),
            Err(error) => {
                // Only a GPT can be announced and yet be unreadable.
                survey.scheme = Some(Scheme::Gpt);
                return self.note_damage(&mut survey, error).map(|()| Some(survey));
            }
        };
        (survey.scheme, survey.sector_size) = (Some(table.scheme()), table.sector_size());
        loop {
            match table.next(&mut self.device) {
                Ok(Some(entry)) => {
                    let content = self.identify(place_of(entry))?;
                    survey.areas.push(Area { partition: Some(entry), content });
                }
                Ok(None) => return Ok(Some(survey)),
                Err(error) => self.note_damage(&mut survey, error)?,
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

    fn identify(&mut self, place: Extent) -> Result<Content> {
        let sectors = self.device.sector_count();
        let present = Extent::between(place.start.min(sectors), place.end().min(sectors));
        let options = MountOptions::new().read_only(true).region(present);
        let mounted = hobbyfs::mount_with(&mut self.device, &mut self.memory, &options);
        let error = match mounted.map(|volume| volume.driver().format()) {
            Ok(format) => return Ok(Content::Volume(format)),
            Err(error) => error,
        };
        match error.kind() {
            ErrorKind::Device => Err(error.about(&self.name)),
            ErrorKind::KeyRequired => Ok(Content::Volume(Format::Ocfs)),
            ErrorKind::UnknownFormat => self.identify_foreign(present.start, &options),
            why => Ok(Content::Unmountable(why)),
        }
    }

    fn identify_foreign(&mut self, start: u64, options: &MountOptions) -> Result<Content> {
        let head = self.device.peek(start * SECTOR, HEAD_LEN).about(&self.name)?;
        let filesystem = hobbyfs::Foreign::find(&mut self.device, &mut self.memory, options);
        let filesystem = filesystem.about(&self.name)?.map(Foreign::Filesystem);
        let found = Foreign::by_magic(&head).or(filesystem).or_else(|| Foreign::by_looks(&head));
        Ok(found.map_or(Content::Unknown, Content::Foreign))
    }
}
