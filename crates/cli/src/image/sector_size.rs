//! An MBR does not say how large its sectors are, so an image of a disk with large ones misleads.

use hobbyfs::Extent;
use hobbyfs::blockdev::partition::Scheme;
use hobbyfs::blockdev::{BlockDevice, SECTOR_SIZE};

use super::Image;
use super::survey::{Standing, Survey, place_of};
use crate::error::{Error, Result};

/// The other size that real disks have.
const LARGE: usize = 4096;
/// Where tools put the first partition, in our sectors.
const USUAL_START: u64 = 2048;

impl Image {
    /// Surveys the disk with the sector size that the user gave or the disk has. Failing those it
    /// takes 512, unless the partitions' contents speak against that.
    pub(super) fn survey_as_told(&mut self, told: Option<usize>) -> Result<Survey> {
        let survey = self.survey(told.unwrap_or(self.device.sector_size()))?;
        let is_in_doubt = told.is_none()
            && survey.scheme == Some(Scheme::Mbr)
            && survey.sector_size == SECTOR_SIZE
            && survey.rival.is_none_or(|rival| rival.standing != Standing::Live);
        if is_in_doubt && let Some(number) = self.evidence_of_large_sectors(&survey)? {
            let why = format!(
                "its MBR seems to count in {LARGE}-byte sectors, as that puts a filesystem in \
                partition {number}; pass --sector-size {LARGE}, or --sector-size 512 if it does not"
            );
            return Err(Error::new(&self.name, why));
        }
        Ok(survey)
    }

    /// A partition that has a filesystem when the table is read in large sectors.
    fn evidence_of_large_sectors(&mut self, small: &Survey) -> Result<Option<u32>> {
        let Some(large) = self.read_partitions(LARGE)? else { return Ok(None) };
        let disk = Extent::new(0, self.device.sector_count());
        if !large.partitions().all(|(entry, _)| disk.covers(place_of(entry))) {
            return Ok(None);
        }
        let filled = |survey: &Survey| -> Vec<_> {
            let partitions = survey.partitions().filter(|(_, content)| content.is_filesystem());
            partitions.map(|(entry, _)| entry).collect()
        };
        let (for_small, for_large) = (filled(small), filled(&large));
        // One partition may start eight times as far in as another, so that both readings find it.
        let explains_all =
            for_large.iter().all(|it| for_small.iter().any(|own| own.start == it.start));
        let explains_more = for_small.len() > for_large.len();
        let looks_usual = small.partitions().all(|(entry, _)| entry.start >= USUAL_START);
        if explains_all && (explains_more || (looks_usual && !self.writes())) {
            return Ok(None);
        }
        Ok(for_large.first().map(|entry| entry.number))
    }
}
