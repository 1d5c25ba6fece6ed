//! Tables, parts, continuations and the headers of free blocks cost no more than entries do.

use std::collections::BTreeSet;

use hobbyfs::{Format, MIN_MEMORY, Usage};
use hobbyfs_testkit::Body;

use super::patient::{Destroyer, Patient};
use crate::{Result, memory};

on_every_format!(of_our_own_volume, of_the_reference_image);

fn of_our_own_volume(format: Format) -> Result {
    let (mut patient, mut memory) = (Patient::new(format, 70)?, memory());
    let mut volume = hobbyfs::mount(patient.disk, &mut memory)?;
    volume.write("/large", [9; 70_000])?;
    volume.remove_file("/d/file-05")?;
    patient.disk = volume.unmount()?;
    overwrite_each(&patient, 2)
}

fn of_the_reference_image(format: Format) -> Result {
    overwrite_each(&Patient::reference(format), 29)
}

/// The sectors of metadata but for the root's and the volume's own, and those of them with slots.
fn metadata(patient: &Patient) -> Result<(BTreeSet<u64>, BTreeSet<u64>)> {
    let (mut sectors, mut slots, mut memory) = (BTreeSet::new(), BTreeSet::new(), memory());
    let mut volume = hobbyfs::mount(patient.disk.clone(), &mut memory)?;
    let (root, end) = (volume.metadata("/")?.node.get(), volume.space()?.total_bytes / 512);
    volume.map(&mut [0; MIN_MEMORY], |extent, usage| match (patient.format, usage) {
        (Format::DiffFs, Usage::Directory) => sectors.extend(2..55),
        (Format::DiffFs, _) | (_, Usage::Reserved) => {}
        (Format::LowFs, Usage::Data) => sectors.extend([extent.start]),
        (Format::FlatFs, Usage::Data) => sectors.extend([extent.end()]),
        (Format::FlatFs, Usage::Directory) => slots.extend([extent.start]),
        (_, Usage::Data) => {}
        _ => sectors.extend([extent.start]),
    })?;
    let bitmap = match patient.format {
        Format::Tfs => patient.u64_at(0, 502),
        Format::LowFs => patient.u64_at(0, 0x20),
        _ => 0,
    };
    sectors.extend(&slots);
    sectors.retain(|sector| ![0, root, bitmap, end].contains(sector));
    Ok((sectors, slots))
}

fn overwrite_each(patient: &Patient, step: usize) -> Result {
    let (sectors, slots) = metadata(patient)?;
    let before: Vec<_> = patient.contents()?.into_values().collect();
    for (sector, nth) in sectors.into_iter().step_by(step).zip(0..) {
        let destroyer = match nth % 3 {
            // On flat_fs, zeros are empty slots.
            0 if !slots.contains(&sector) => Destroyer::Byte(0),
            1 => Destroyer::Byte(0xFF),
            _ => Destroyer::Garbage(nth),
        };
        println!("sector {sector}, {destroyer:?}");
        let after: Vec<_> =
            patient.without_sector(sector, destroyer).salvaged()?.into_values().collect();
        let is_lost = |body: &&_| matches!(body, Body::File(_)) && !after.contains(body);
        let lost = before.iter().filter(is_lost).count();
        // A sector of DiffFS's table holds parts of three entries.
        assert!(lost <= if patient.format == Format::DiffFs { 3 } else { 1 }, "{lost} were lost");
        assert!(after.len() <= before.len() + 1, "something was revived");
    }
    Ok(())
}
