//! The example kernel in C.

use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;
use std::time::{SystemTime, UNIX_EPOCH};
use std::{env, fs};

use hobbyfs::Format;
use xtask::c_kernel;
use xtask::demo::{self, MOUNT_POINTS, primes};
use xtask::packages::Consent;
use xtask::platform::Platform;
use xtask::process::{build_dir, cargo, root, run};
use xtask::qemu::Machine;

use crate::formats::{manifest, read_verified};
use crate::support::{HostView, Scratch, crc32, expect, mkfs, noise, session};
use crate::xtask_run;

static KERNEL: LazyLock<PathBuf> = LazyLock::new(|| {
    let project = build_dir("c-kernel/under-test");
    c_kernel::build_in(&project, "-Werror", Consent::Ask).unwrap()
});

fn machine() -> Machine {
    Machine::new(&KERNEL)
}

#[test]
#[ignore = "needs QEMU"]
fn the_reference_images_read_as_their_manifests_say_and_keep_what_is_written() {
    for name in ["difffs-lba16384", "difffs-lba2048", "tfs", "lowfs", "ocfs", "flatfs"] {
        let (scratch, point) = (Scratch::new(), name.split('-').next().unwrap());
        let (disks, files) = ([scratch.reference(name)], manifest(name));
        let mut before = HostView::all(&disks).remove(0);
        let reads = files.iter().map(|(path, sha256)| {
            (format!("crc32 \"/{point}{path}\""), crc32(&read_verified(&mut before, path, sha256)))
        });
        let writes = [
            format!("mkdir /{point}/new"),
            format!("write /{point}/note written  in C"),
            format!("append /{point}/note twice"),
            format!("mv /{point}/note '/{point}/new/a note'"),
            format!("mkdir /{point}/new/brief"),
            format!("rm /{point}/new/brief"),
            format!("rm /{point}/docs/hello.txt"),
        ];
        let first: Vec<_> = reads.chain(writes.map(|command| (command, String::new()))).collect();
        expect(machine().disks(&disks), &first);

        let gone = format!("/{point}/docs/hello.txt");
        let second = [
            (format!("ls /{point}/new"), "a note".into()),
            (format!("cat '/{point}/new/a note'"), "written  in C\ntwice".into()),
            (format!("cat {gone}"), format!("cat: {gone}: no such file or directory")),
        ];
        expect(machine().disks(&disks), &second);

        let mut after = HostView::all(&disks).remove(0);
        assert_eq!(after.read("/new/a note"), b"written  in C\ntwice\n");
        for (path, sha256) in files.iter().filter(|(path, _)| path != "/docs/hello.txt") {
            read_verified(&mut after, path, sha256);
        }
        after.assert_clean();
    }
}

#[test]
#[ignore = "needs QEMU"]
fn xtask_run_mounts_the_demo_disks_where_the_rust_kernel_does() {
    let (scratch, started) = (Scratch::new(), SystemTime::now());
    let commands = MOUNT_POINTS
        .map(|point| format!("crc32 {point}/data/primes.txt\r\nwrite {point}/f {point}\n"));
    let script = commands.concat() + "exit\nrm /tfs/f\n";
    let (succeeded, output, errors) = xtask_run::run(&scratch, &["--kernel=c"], &script);
    assert!(succeeded, "{output}{errors}");
    assert_eq!(output.matches(&crc32(primes().as_bytes())).count(), MOUNT_POINTS.len(), "{output}");

    let disks = ["hda", "hdb", "hdc", "hdd"].map(|name| scratch.path(&format!("demo/{name}.img")));
    let mut volumes = HostView::all(&disks);
    for (volume, point) in volumes.iter_mut().zip(MOUNT_POINTS) {
        assert_eq!(volume.read("/f"), format!("{point}\n").as_bytes());
    }
    let seconds = |time: SystemTime| time.duration_since(UNIX_EPOCH).unwrap().as_secs();
    let modified = volumes[1].0.metadata("/f").unwrap().attributes.modified.unwrap();
    // The emulated clock counts whole seconds from when QEMU started.
    assert!((seconds(started) - 2..=seconds(SystemTime::now())).contains(&modified));
}

#[test]
#[ignore = "needs QEMU"]
fn mistakes_and_bad_disks_are_explained() {
    let scratch = Scratch::new();
    let blank = scratch.path("blank");
    fs::write(&blank, vec![0; 1 << 20]).unwrap();
    let other_key = mkfs(Format::Ocfs, 1).key(&std::array::from_fn(|index| index as u8));
    let failing = scratch.volume("failing", mkfs(Format::Tfs, 4), &noise(2 << 20));
    let failing = scratch.faulty(&failing, &["event = \"read_aio\"\nsector = \"4000\""]);
    let machine = machine().disks(&[blank, scratch.volume("locked", other_key, b"")]);
    let machine = machine.drive(2, &failing).option("-drive", "if=ide,index=3,media=cdrom");

    let too_long = "x".repeat(1024);
    let dialogue = [
        ("ls", "tfs/"),
        ("cat", "usage: cat PATH"),
        ("rm /tfs/file /tfs/other", "usage: rm PATH"),
        ("cat /tfs2/file", "cat: /tfs2/file: not on any volume"),
        ("mv /tfs/file /elsewhere", "mv: needs one new path, on the same volume"),
        ("frob", "frob: unknown command; try `help`"),
        (&too_long, "the line is too long"),
        ("check /tfs", "0 faults, 2 nodes"),
        ("crc32 /tfs/file", "crc32: /tfs/file: device error: reading from sector"),
    ];
    let session = session(machine, &dialogue.map(|(command, _)| command));
    for ((_, expected), reply) in dialogue.iter().zip(&session.replies) {
        assert!(reply.starts_with(expected), "{reply}");
    }
    let boot = ["hda: no known filesystem", "hdb: wrong key", "hdc: mounted", "hdd: not a usable"];
    assert!(boot.iter().all(|line| session.boot.contains(line)), "{}", session.boot);
}

/// Builds the host tool with the features of the tests, so that nothing is compiled twice.
fn tool_dir() -> PathBuf {
    run(cargo().args(["build", "--quiet", "--workspace", "--bin=hobbyfs", "--test=qemu"])).unwrap();
    build_dir("debug")
}

#[test]
#[ignore = "needs QEMU"]
fn grub_starts_it_from_the_disks_of_the_documented_recipes() {
    let page = fs::read_to_string(root().join("docs/making-images.md")).unwrap();
    let blocks = page.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next());
    let recipes: Vec<_> = blocks.filter(|block| block.contains("grub-mkimage")).collect();
    assert_eq!(recipes.len(), 2);
    let path = format!("{}:{}:/usr/sbin", tool_dir().display(), env::var("PATH").unwrap());
    for recipe in recipes {
        let scratch = Scratch::new();
        fs::copy(&*KERNEL, scratch.path("kernel.elf")).unwrap();
        demo::write_tree(&scratch.path("sysroot"), "the root").unwrap();
        let (making, qemu) = recipe.split_once("qemu-system-x86_64").unwrap();
        let mut sh = Command::new("sh");
        run(sh.current_dir(scratch.path("")).env("PATH", &path).args(["-ec", making])).unwrap();

        let disk = scratch.path("disk.img");
        let mut machine = Machine::without_kernel(Platform::Pc).option("-m", "128").disk(0, &disk);
        if let Some(firmware) = qemu.split(' ').skip_while(|&word| word != "-bios").nth(1) {
            machine = machine.option("-bios", firmware);
        }
        // Firmware may read the serial port, so nothing is typed until the kernel is up.
        let mut running = machine.start("").unwrap();
        running.wait_for("hda2: mounted at /\n").unwrap();
        running.send("cat /docs/hello.txt\nwrite /booted by GRUB\n").unwrap();
        assert!(running.finish().unwrap().contains("\nHello from the root.\n"));
        let mut root = HostView::all(&[disk]).remove(0);
        assert_eq!(root.read("/booted"), b"by GRUB\n");
        root.assert_clean();
    }
}
