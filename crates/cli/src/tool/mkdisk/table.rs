//! Writing the partition table of a new disk.

use std::error::Error;
use std::fs::File;
use std::ops::Range;

use clap::ValueEnum;
use gptman::{GPT, GPTPartitionEntry};
use mbrman::{BOOT_ACTIVE, BOOT_INACTIVE, CHS, MBR, MBRPartitionEntry};
use uuid::Uuid;

use super::part::Part;

/// The attribute that says "bootable" to a BIOS loader.
const LEGACY_BOOTABLE: u64 = 1 << 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Scheme {
    Gpt,
    #[value(alias = "dos", alias = "msdos")]
    Mbr,
}

impl Scheme {
    /// Says why this kind of table cannot describe its `number`th partition, if it cannot.
    pub fn objection(self, number: usize, part: &Part) -> Option<&'static str> {
        Some(match self {
            Self::Mbr if number > 4 => "an MBR has four partitions; use --table gpt",
            Self::Mbr if part.kind.mbr.is_none() => "only a GPT has this kind of partition",
            Self::Mbr if part.name.is_some() => "only a GPT has names",
            Self::Gpt if number > 128 => "a GPT has 128 partitions",
            Self::Gpt if part.kind.gpt.is_none() => "a GPT needs a name or a GUID as the kind",
            _ => return None,
        })
    }
}

#[derive(Debug)]
pub struct Table<'a> {
    pub scheme: Scheme,
    pub sector_size: u64,
    /// Each with its bytes of the disk.
    pub parts: Vec<(&'a Part, Range<u64>)>,
    /// `SOURCE_DATE_EPOCH`. With it the identifiers follow from the layout, and are not random.
    pub epoch: Option<u64>,
}

impl Table<'_> {
    pub fn write(&self, file: &File) -> Result<(), Box<dyn Error>> {
        match self.scheme {
            Scheme::Gpt => self.write_gpt(file),
            Scheme::Mbr => self.write_mbr(file),
        }
    }

    fn write_gpt(&self, mut file: &File) -> Result<(), Box<dyn Error>> {
        let mut gpt = GPT::new_from(&mut file, self.sector_size, self.id(0).to_bytes_le())?;
        for (number, (part, bytes)) in (1..).zip(&self.parts) {
            gpt[number] = GPTPartitionEntry {
                partition_type_guid: part.kind.gpt.unwrap_or_default().to_bytes_le(),
                unique_partition_guid: self.id(number).to_bytes_le(),
                starting_lba: bytes.start / self.sector_size,
                ending_lba: bytes.end / self.sector_size - 1,
                attribute_bits: if part.bootable { LEGACY_BOOTABLE } else { 0 },
                partition_name: part.name.as_deref().unwrap_or_default().into(),
            };
        }
        gpt.write_into(&mut file)?;
        Ok(GPT::write_protective_mbr_into(&mut file, self.sector_size)?)
    }

    fn write_mbr(&self, mut file: &File) -> Result<(), Box<dyn Error>> {
        let [a, b, c, d, ..] = self.id(0).into_bytes();
        let mut mbr = MBR::new_from(&mut file, self.sector_size.try_into()?, [a, b, c, d])?;
        let lba = |bytes: u64| {
            let lba = u32::try_from(bytes / self.sector_size);
            lba.map_err(|_| "an MBR cannot describe a disk this large; use --table gpt")
        };
        // The customary geometry, and the last address that it has.
        let chs = |lba| CHS::from_lba_exact(lba, 1023, 255, 63).unwrap_or(CHS::new(1023, 254, 63));
        for (number, (part, bytes)) in (1..).zip(&self.parts) {
            let (start, end) = (lba(bytes.start)?, lba(bytes.end)?);
            mbr[number] = MBRPartitionEntry {
                boot: if part.bootable { BOOT_ACTIVE } else { BOOT_INACTIVE },
                first_chs: chs(start),
                sys: part.kind.mbr.unwrap_or_default(),
                last_chs: chs(end - 1),
                starting_lba: start,
                sectors: end - start,
            };
        }
        Ok(mbr.write_into(&mut file)?)
    }

    /// The identifier of a partition, or with 0 of the disk.
    fn id(&self, number: u32) -> Uuid {
        let Some(epoch) = self.epoch else { return Uuid::new_v4() };
        let mut seed = format!("hobbyfs {epoch} {number}");
        for (part, bytes) in &self.parts {
            seed +=
                &format!(" {} {} {}", bytes.start, bytes.end, part.name.as_deref().unwrap_or(""));
        }
        Uuid::new_v5(&Uuid::NAMESPACE_OID, seed.as_bytes())
    }
}
