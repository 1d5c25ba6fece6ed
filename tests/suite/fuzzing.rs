//! The fuzz targets, on seeded inputs and on those that once made them fail.

use std::path::Path;

use hobbyfs::Format;
use hobbyfs_testkit::damage::{mutate, withstand};
use hobbyfs_tests::fuzz::body;
use hobbyfs_tests::subject;

use crate::Result;

on_every_format!(damaged_reference_images);

fn damaged_reference_images(format: Format) -> Result {
    let target = body(format.name());
    // The high bits of the first byte choose the reference image.
    Ok(mutate(40, |input| target(&[&[input[0] | 0xE0], &input[1..]].concat()))?)
}

#[test]
fn damaged_partition_tables() -> Result {
    Ok(mutate(3000, body("partitions"))?)
}

#[test]
fn a_write_onto_protected_bytes_is_caught() -> Result {
    let subject = subject(Format::LowFs).protecting(512..1024);
    let violation = withstand(&subject, &subject.volume_of(100)?).unwrap_err();
    assert!(violation.to_string().contains("512..1024 were overwritten"), "{violation}");
    Ok(())
}

/// Each line of the file is a target's name, an input in hexadecimal, and what it once caused.
#[test]
fn saved_inputs() -> Result {
    let saved = std::fs::read_to_string(
        Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/fuzz-inputs.tsv"),
    )?;
    for line in saved.lines() {
        let [name, hex, fault] = line.split('\t').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let bytes = (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16));
        let input = bytes.collect::<std::result::Result<Vec<_>, _>>()?;
        body(name)(&input).unwrap_or_else(|violation| panic!("{fault}: {violation}"));
    }
    Ok(())
}
