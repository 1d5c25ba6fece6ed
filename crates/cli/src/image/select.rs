//! Finding the place on a disk that the user means, and refusing to guess where that could lose data.

use std::ops::Range;

use hobbyfs::ErrorKind;
use hobbyfs::blockdev::partition::{Entry, Scheme};

use super::survey::{Area, Content, Rival, Standing, Survey, place_of};
use super::{Image, SECTOR};
use crate::error::{Error, Failure, Result, warn};

/// What the user has said about where the volume is.
#[derive(Debug, Clone, Copy, Default)]
pub struct Selection {
    pub partition: Option<u32>,
    /// Where the volume starts in the file, whatever any table says.
    pub offset: Option<u64>,
    /// The bytes that it may use from there.
    pub length: Option<u64>,
    /// What an MBR counts in.
    pub sector_size: Option<usize>,
}

impl Image {
    /// Narrows the image to the selected bytes, and says what is in them.
    pub fn select(&mut self, selection: &Selection) -> Result<Survey> {
        if let Some(offset) = selection.offset {
            self.confine(offset, selection)?;
        }
        let survey = self.survey_as_told(selection.sector_size)?;
        match survey.rival {
            Some(Rival { content, standing }) if selection.partition.is_none() => {
                let is_chosen = selection.offset.is_some() || standing == Standing::Live;
                self.ignores_table = is_chosen && standing != Standing::Live;
                Ok(if is_chosen { Survey::of_whole_disk(content) } else { survey })
            }
            _ => Ok(survey),
        }
    }

    fn confine(&mut self, offset: u64, selection: &Selection) -> Result {
        let mut end = selection.length.map(|length| offset.saturating_add(length));
        // From 0, the whole disk is meant, with its table.
        if offset > 0 {
            for (what, bytes) in self.occupied(selection.sector_size)? {
                if bytes.start < offset && offset < bytes.end {
                    self.enclosing = Some(what);
                }
                // A volume that no table describes must still not run into a partition.
                let boundary = [bytes.start, bytes.end].into_iter().find(|&at| at > offset);
                end = end.into_iter().chain(boundary).min();
            }
        }
        self.device.confine(offset, end);
        self.name = format!("{} (at offset {offset})", self.name);
        Ok(())
    }

    /// The bytes that are spoken for, each with a noun for what has them.
    fn occupied(&mut self, sector_size: Option<usize>) -> Result<Vec<(String, Range<u64>)>> {
        const GPT_ENTRIES: u64 = 16 << 10;
        let survey = self.survey_as_told(sector_size)?;
        let whole = match (survey.scheme, survey.rival) {
            (None, _) => Some(survey.areas[0].content),
            (_, Some(Rival { content, standing: Standing::Live })) => Some(content),
            _ => None,
        };
        if let Some(whole) = whole {
            let noun = whole.noun().filter(|_| whole.is_filesystem());
            return Ok(noun.map(|noun| (noun, 0..u64::MAX)).into_iter().collect());
        }
        let (sector, len) = (survey.sector_size as u64, self.device.len());
        let table = || String::from("the partition table");
        let mut occupied = vec![(table(), 0..sector)];
        if survey.scheme == Some(Scheme::Gpt) {
            occupied[0].1.end += sector + GPT_ENTRIES;
            occupied.push((table(), len.saturating_sub(sector + GPT_ENTRIES)..u64::MAX));
        }
        for (entry, _) in survey.partitions() {
            let [start, end] =
                [entry.start, place_of(entry).end()].map(|at| at.saturating_mul(SECTOR));
            occupied.push((format!("partition {}", entry.number), start..end));
        }
        Ok(occupied)
    }

    /// The partition with this number.
    pub fn partition(&self, survey: &Survey, number: u32) -> Result<Area> {
        let Some((entry, content)) = survey.partitions().find(|(it, _)| it.number == number) else {
            let present = match (survey.scheme, survey.damage.first()) {
                (None, _) => "it has no partition table".into(),
                (_, Some(damage)) if survey.areas.is_empty() => return Err(damage.clone()),
                _ if survey.areas.is_empty() => "its table is empty".into(),
                _ => format!("it has {}", numbers(&survey.areas)),
            };
            let why = format!("there is no partition {number}: {present}");
            return Err(Error::new(&self.name, why));
        };
        self.require_apart(survey, entry)?;
        Ok(Area { partition: Some(entry), content })
    }

    /// The volume in the partition with this number, or else the only one on the disk.
    pub fn choose(&mut self, survey: &Survey, number: Option<u32>) -> Result<Area> {
        let is_ours = |area: &Area| area.content.is_ours();
        let area = match (survey.scheme, number, survey.rival) {
            (None, ..) if number.is_none() || !survey.areas.iter().any(is_ours) => survey.areas[0],
            (_, Some(number), _) => self.partition(survey, number)?,
            (.., Some(Rival { content, standing: Standing::Ambiguous })) => {
                self.doubt(content)?;
                Area { partition: None, content }
            }
            _ => self.only_volume(survey)?,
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

    /// Says that the disk can be read two ways. That stops a writer, but not a reader.
    pub fn doubt(&self, whole: Content) -> Result {
        let noun = whole.noun().unwrap_or_default();
        let why = format!(
            "has both a partition table and {noun} that fills it, and either may be stale; \
            choose --partition N, or --offset 0 for the volume"
        );
        if self.writes() {
            return Err(Error::new(&self.name, why));
        }
        warn(&self.name, why);
        Ok(())
    }

    fn only_volume(&self, survey: &Survey) -> Result<Area> {
        let ours = survey.areas.iter().copied().filter(|area| area.content.is_ours());
        let candidates: Vec<_> = ours.collect();
        let why = match candidates[..] {
            [area @ Area { partition: Some(entry), .. }] => {
                return self.require_apart(survey, entry).map(|()| area);
            }
            [] => match (survey.damage.first(), survey.rival.map(|rival| rival.content)) {
                (Some(damage), _) => return Err(damage.clone()),
                (None, Some(Content::Volume(format))) => format!(
                    "no known filesystem found in any partition; the table was written over \
                    a volume of type {format}, which --offset 0 opens"
                ),
                (None, _) => "no known filesystem found in any partition".into(),
            },
            _ => {
                format!("holds several volumes; choose with --partition: {}", numbers(&candidates))
            }
        };
        Err(Error::new(&self.name, why))
    }

    /// Writing to a partition must not be writing to another.
    fn require_apart(&self, survey: &Survey, entry: Entry) -> Result {
        let overlaps =
            |other: &Entry| *other != entry && place_of(*other).overlaps(place_of(entry));
        match survey.partitions().map(|(other, _)| other).find(overlaps) {
            Some(Entry { number, .. }) if self.writes() => {
                let why = format!("overlaps partition {number}; mend the partition table first");
                Err(Error::new(self.name_of(Some(entry)), why))
            }
            _ => Ok(()),
        }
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
