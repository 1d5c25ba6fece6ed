//! Cuts and device errors while a volume outgrows a sector of its bitmap, which holds 4,096 bits.

use hobbyfs::Format;
use hobbyfs_testkit::crash::Workload;
use hobbyfs_tests::subject;

use crate::Result;

fn interrupt(format: Format, sectors: u64, setup: &str, growth: u64) -> Result {
    let subject = subject(format);
    let disk =
        Workload::scripted(&subject, subject.volume_of(sectors)?, setup)?.finish(&subject)?;
    let workload = Workload::scripted(&subject, disk, &format!("grow {growth}"))?;
    let cuts = workload.cut_power(&subject, 64 << 10)?;
    assert!(cuts.states > 2, "{format} did not grow");
    workload.fail_commands(&subject, 64 << 10, u64::MAX)?;
    Ok(())
}

/// By one sector the new bitmap overlaps the old, or does not fit the new space.
#[test]
fn each_bitmap_moves_or_widens() -> Result {
    for format in [Format::DiffFs, Format::Tfs, Format::LowFs] {
        for growth in [1, 2, 4200] {
            interrupt(format, 4096, "replace /a 1500; replace /b 3000", growth)?;
        }
    }
    Ok(())
}

/// The file in the bitmap's way fits in no gap, so every file slides to the volume's end.
#[test]
fn difffs_packs_its_files_to_make_way() -> Result {
    let mut setup = String::from("replace /first 102400;");
    setup.extend((0..19).map(|nth| format!("replace /gap{nth} 98304; replace /{nth} 600;")));
    setup.extend((0..19).map(|nth| format!("remove /gap{nth};")));
    interrupt(Format::DiffFs, 4096, &setup, 20)
}
