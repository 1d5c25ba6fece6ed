//! A repair never brings back what was removed.

use hobbyfs::Format;
use hobbyfs_testkit::device::Recording;

use super::patient::{DESTROYERS, Destroyer, Patient, after_losing, assert_same, name};
use crate::{Result, memory};

on_every_format!(neighbours_of_the_wreck, removals_that_a_cut_interrupted);

fn file(nth: usize) -> String {
    format!("/d/{}", name(nth))
}

/// Requires each of `victims` to cost just itself.
fn assert_none_return(patient: &Patient, victims: &[&str]) -> Result {
    let contents = patient.contents()?;
    for (victim, destroyer) in victims.iter().zip(DESTROYERS.into_iter().cycle()) {
        println!("{victim}, {destroyer:?}");
        let salvaged = patient.without_entry(victim, destroyer)?.salvaged()?;
        assert_same(&salvaged, &after_losing(&contents, victim));
    }
    Ok(())
}

fn neighbours_of_the_wreck(format: Format) -> Result {
    let (mut patient, mut memory) = (Patient::new(format, 30)?, memory());
    let mut volume = hobbyfs::mount(patient.disk, &mut memory)?;
    [0, 14, 16, 17, 29].into_iter().try_for_each(|nth| volume.remove_file(file(nth)))?;
    volume.rename(file(20), file(22))?;
    volume.remove_dir_all("/d/sub")?;
    patient.disk = volume.unmount()?;
    assert_none_return(&patient, &[&file(1), &file(15), &file(21), &file(28), "/d"])
}

/// The node is unlinked, but still whole and marked as used.
fn removals_that_a_cut_interrupted(format: Format) -> Result {
    let (patient, mut memory) = (Patient::new(format, 12)?, memory());
    let mut volume = hobbyfs::mount(Recording::new(patient.disk.clone()), &mut memory)?;
    volume.remove_file(file(6))?;
    for cut in volume.unmount()?.cuts(0).filter(|cut| cut.kept.is_empty()) {
        let recovered = hobbyfs::mount(cut.disk, &mut memory)?.unmount()?;
        let patient = Patient { disk: recovered, ..patient };
        assert_same(&patient.salvaged()?, &patient.contents()?);
        assert_none_return(&patient, &[&file(7), &file(5), &file(11)])?;
    }
    Ok(())
}

impl Patient {
    fn set(&mut self, sector: u64, offset: u64, value: u64) {
        self.disk.patch(sector * 512 + offset, &value.to_le_bytes());
    }

    fn clear_tfs_bit(&mut self, block: u64) {
        let bitmap = self.u64_at(0, 502);
        self.set(bitmap, block / 8, self.u64_at(bitmap, block / 8) & !(0x80 >> (block % 8)));
    }

    /// Takes a TFS node out of the list and the count of `/d`, and changes nothing else.
    fn unlink_tfs(&mut self, path: &str) -> Result<u64> {
        let (dir, node) = (self.node("/d")?, self.node(path)?);
        let (mut holder, mut offset) = (dir, 16);
        while self.u64_at(holder, offset) != node {
            (holder, offset) = (self.u64_at(holder, offset), 24);
        }
        self.set(holder, offset, self.u64_at(node, 24));
        self.set(dir, 32, self.u64_at(dir, 32) - 1);
        Ok(node)
    }
}

/// The tool clears the node's bit, and leaves the node as it is.
#[test]
fn files_that_the_tfs_authors_tool_removed() -> Result {
    let mut patient = Patient::new(Format::Tfs, 30)?;
    for nth in [0, 14, 13, 16, 29] {
        let node = patient.unlink_tfs(&file(nth))?;
        patient.clear_tfs_bit(node);
    }
    assert_none_return(&patient, &[&file(1), &file(15), &file(17), &file(28), "/d"])
}

#[test]
fn a_tfs_node_that_the_first_release_leaked() -> Result {
    let mut patient = Patient::new(Format::Tfs, 30)?;
    patient.unlink_tfs(&file(14))?;
    assert_none_return(&patient, &[&file(15), &file(16), &file(13), &file(29)])
}

/// Unlike a removed one, the directory still counts it.
#[test]
fn a_tfs_node_that_the_authors_kernel_left_marked_free_returns() -> Result {
    let mut patient = Patient::new(Format::Tfs, 30)?;
    for nth in [14, 12] {
        patient.clear_tfs_bit(patient.node(&file(nth))?);
    }
    assert_none_return(&patient, &[&file(15)])
}

/// The driver zeroes the inode, and leaves the pointer to it and the file's extension.
#[test]
fn files_that_the_ocfs_authors_driver_removed() -> Result {
    let mut patient = Patient::new(Format::Ocfs, 30)?;
    for nth in [0, 14, 29] {
        patient = patient.without_entry(&file(nth), Destroyer::Byte(0))?;
    }
    assert_none_return(&patient, &[&file(15), "/d", "/d/sub"])
}

/// A pointer that leads into a hidden sibling's data is no reason to lose that sibling.
#[test]
fn a_stray_tfs_pointer_costs_nothing() -> Result {
    let mut patient = Patient::new(Format::Tfs, 30)?;
    let contents = patient.contents()?;
    let data = patient.u64_at(patient.u64_at(patient.node(&file(3))?, 16), 0);
    patient.set(patient.node(&file(15))?, 24, data);
    assert_same(&patient.salvaged()?, &contents);
    Ok(())
}

/// Eight bytes of a file can read as a slot that points to one of the lost entries.
#[test]
fn a_flatfs_file_is_not_taken_for_the_rest_of_a_directory() -> Result {
    let (mut patient, mut memory) = (Patient::new(Format::FlatFs, 100)?, memory());
    let (first, child) = (patient.node("/first")?, patient.node(&file(3))?);
    let mut volume = hobbyfs::mount(patient.disk, &mut memory)?;
    hobbyfs::FileSystem::write_at(
        &mut volume,
        hobbyfs::NodeId::new(first),
        0,
        &child.to_le_bytes(),
    )?;
    patient.disk = volume.unmount()?;
    assert_none_return(&patient, &["/d", "/first"])
}
