//! The whole test kit, on each driver.

use hobbyfs::Format;
use hobbyfs_testkit::conformance;
use hobbyfs_testkit::device::SparseDisk;
use hobbyfs_tests::{Reference, encrypted, image, subject};

macro_rules! drivers {
    ($($name:ident: $subject:expr,)*) => {$(
        mod $name {
            use super::*;

            hobbyfs_testkit::suite!($subject, 10_000);
        }
    )*};
}

drivers! {
    difffs: subject(Format::DiffFs),
    tfs: subject(Format::Tfs),
    lowfs: subject(Format::LowFs),
    ocfs: subject(Format::Ocfs),
    encrypted_ocfs: encrypted(),
    flatfs: subject(Format::FlatFs),
}

on_every_format!(over_each_other_format);

/// What another format leaves behind is more tempting than garbage.
fn over_each_other_format(format: Format) -> crate::Result {
    for &other in Format::ALL.iter().filter(|other| **other != format) {
        println!("over {other}");
        let reference = Reference::of(other);
        let disk = image(reference.name);
        // Shifted so that its structures lie where the new volume's will.
        let first = if other == Format::Tfs { 2048 } else { reference.start };
        let used = disk.bytes(first * 512..(first + 2048) * 512).repeat(2);
        conformance::all(&subject(format).over(SparseDisk::from_bytes(&used)));
    }
    Ok(())
}
