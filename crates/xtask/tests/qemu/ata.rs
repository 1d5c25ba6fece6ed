//! What is peculiar to QEMU's IDE controller.

use hobbyfs::Format;
use xtask::kernel::Kernel;

use crate::support::{HostView, Scratch, expect, machine_with, mkfs, noise};

#[test]
#[ignore = "needs QEMU"]
fn a_cdrom_in_each_position_is_named_and_its_neighbours_work() {
    let (scratch, data) = (Scratch::new(), noise(200_000));
    let disks = ["a", "b", "c"].map(|name| scratch.volume(name, mkfs(Format::Tfs, 4), &data));
    for cdrom in 0..4 {
        let mut machine = machine_with(Kernel::X86).drive(cdrom, "media=cdrom");
        for (position, disk) in (0..4).filter(|&at| at != cdrom).zip(&disks) {
            machine = machine.disk(position, disk);
        }
        let atapi = "an ATAPI drive (CD-ROM), not a disk";
        let found = |at| if at == cdrom { atapi } else { "QEMU HARDDISK, 8192 sectors (4 MiB)" };
        let listing = (0..4).zip('a'..).map(|(at, letter)| format!("hd{letter}: {}", found(at)));
        // Each copy interleaves reads of one drive with writes to another.
        let dialogue = [
            ("disks".into(), listing.collect::<Vec<_>>().join("\n")),
            (format!("cp /tfs/file /tfs2/{cdrom}"), String::new()),
            (format!("cp /tfs2/{cdrom} /tfs3"), String::new()),
            (format!("cp /tfs3/{cdrom} /tfs"), String::new()),
        ];
        expect(machine, &dialogue);
        for mut volume in HostView::all(&disks) {
            assert!(volume.read(&cdrom.to_string()) == data);
        }
    }
}
