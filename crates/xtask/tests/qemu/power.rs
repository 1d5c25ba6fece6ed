//! Pulling the plug on a machine that is writing.

use std::path::PathBuf;
use std::time::Duration;

use hobbyfs::Format;
use xtask::demo::{MOUNT_POINTS, primes};
use xtask::qemu::Machine;

use crate::support::{HostView, Scratch, crc32, expect, machine, mkfs, session};

#[test]
#[ignore = "needs QEMU"]
fn a_machine_killed_in_mid_write_boots_again_with_its_data() {
    let scratch = Scratch::new();
    kill_in_mid_write(machine, &scratch.demo_disks(), &MOUNT_POINTS);
}

/// Kills a machine once for each of the `points`, whose volumes hold the demo files.
pub fn kill_in_mid_write(machine: fn() -> Machine, disks: &[PathBuf], points: &[&str]) {
    let primes = primes().into_bytes();
    for (round, point) in points.iter().enumerate() {
        // The copying would go on for far longer than the machine is allowed to live.
        let copying = "cp data/primes.txt copy\nmv copy docs/moved\n".repeat(20_000);
        let script = format!("cd {point}\nwrite kept synced\nsync\n{copying}");
        let mut running = machine().disks(disks).start(&script).unwrap();
        running.wait_for(&format!("moved\n{point}> cp data/primes.txt copy\n")).unwrap();
        std::thread::sleep(Duration::from_millis(3 + 7 * round as u64));
        drop(running);

        let commands = ["cat kept", "crc32 data/primes.txt", "crc32 docs/moved", "write after cut"];
        let cd = format!("cd {point}");
        let commands = [&[cd.as_str()], &commands[..], &["check --repair .", "check ."]].concat();
        let replies = session(machine().disks(disks), &commands).replies;
        let replies: Vec<_> = replies.iter().map(|reply| reply.trim_end()).collect();
        assert_eq!(replies[..3], ["", "synced", &crc32(&primes)]);
        // The copy was never synced, so it may be missing, but not wrong.
        let whole_or_absent = [&crc32(&primes), "crc32: docs/moved: no such file or directory"];
        assert!(whole_or_absent.contains(&replies[3]), "{point}: {replies:?}");
        assert!(replies[6].starts_with(&format!("{point}: clean")), "{replies:?}");
    }
    for mut volume in HostView::all(disks) {
        assert_eq!(volume.read("/after"), b"cut\n");
        volume.assert_clean();
    }
}

#[test]
#[ignore = "needs QEMU"]
fn an_idle_shell_has_synced() {
    let scratch = Scratch::new();
    let disks = [scratch.volume("disk", mkfs(Format::LowFs, 1), b"")];
    let mut running = machine().disks(&disks).start("write /lowfs/file typed\n").unwrap();
    running.wait_for("typed\n/> ").unwrap();
    drop(running);
    expect(machine().disks(&disks), &[("cat /lowfs/file", "typed")]);
}
