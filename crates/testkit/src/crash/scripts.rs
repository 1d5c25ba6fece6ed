//! The built-in workloads.

use hobbyfs_vfs::driver::Mountable;

use super::Workload;
use crate::Subject;
use crate::device::SparseDisk;
use crate::model::{Mix, Model, Op, script};
use crate::rig::{AMPLE_MEMORY, Machine};
use crate::violation::{Context, Result};

/// Sectors beyond the format's minimum. Small volumes are quick to check, and reuse space soon.
pub const ROOM: u64 = 300;

/// Each is a script that prepares the volume, and a script to interrupt.
const FILES: &[(&str, &str)] = &[
    (
        "replace /keep 900",
        "create /a; append /a 10; append /a 700; sync; append /a 314; append /a 2100; create /b;
         append /b 600; append /a 600; append /b 1; sync; verify",
    ),
    (
        "replace /a 3000; replace /b 400",
        "write /a 0 10; write /a 500 1100; write /a 2990 20; sync; write /b 399 1; write /b 900 10;
         replace /a 1200; replace /b 2000; sync",
    ),
    (
        "replace /a 3500; replace /b 1024",
        "truncate /a 1300; truncate /a 2600; sync; truncate /b 512; append /b 100; truncate /a 0;
         replace /c 2000; truncate /b 511; truncate /b 1022; sync",
    ),
    // Appends behind a truncation, within its sector and beyond, while the old length is on the disk.
    (
        "replace /a 2000; replace /b 1500",
        "truncate /a 1900; append /a 40; truncate /b 1100; append /b 30; truncate /a 512; append /a 5;
         sync; truncate /b 1024; append /b 5; sync",
    ),
    // Commits that are too short for the journal, and some that only just need it.
    (
        "replace /a 900; replace /b 600; create /c; replace /d 20; create /e",
        "remove /e; sync; remove /a; sync; create /f; remove /c; sync; remove /b; create /g; sync;
         create /h; append /d 600; sync; rename /d /f; sync",
    ),
    // Across the end of a file's first table of pointers.
    (
        "replace /a 27900; replace /b 32000",
        "append /a 900; append /b 900; sync; truncate /a 28000; truncate /b 32256; append /b 10; sync",
    ),
    // Files that take turns have to move, or to chain many pieces.
    (
        "replace /a 450; replace /b 450; append /a 520; append /b 520; append /a 520; append /b 520;
         append /a 520; append /b 520; append /a 600; append /b 600; append /a 700; append /b 700;
         append /a 900; append /b 900; append /a 1000; append /b 1000",
        "append /a 1500; append /b 1500; append /a 1500; sync; chmod /a 600; write /a 5500 1300;
         truncate /a 5000; chmod /b 755; append /b 9; sync",
    ),
    (
        "replace /a 1500; replace /b 100; create /c; replace /d 700",
        "remove /b; remove /a; replace /e 1800; remove /d; remove /c; create /a; remove /e; sync",
    ),
    (
        "replace /a 600; replace /b 1100; replace /c 20",
        "rename /a /longer; rename /b /c; replace /new 800; rename /new /longer; rename /c /a; sync",
    ),
    (
        "replace /a 700; create /b; replace /c 2000",
        "open /a; open /b; open /c; append /a 100; append /b 450; read /c 0 512; append /a 400;
         append /b 100; write /c 500 30; read /a 600 500; append /c 600; sync; append /b 600;
         truncate /c 400; append /a 30; append /c 300; read /b 0 2000; sync",
    ),
    // Emptying a directory from its front leaves the last removal much to free.
    (
        "create /a; create /b; create /c; create /d; create /e; remove /a; remove /b; remove /c",
        "remove /d; remove /e; create /a; create /b; remove /a; remove /b; sync",
    ),
];

/// Each file grows again while the sectors of its last append are leaving a small cache.
const GROWING_AGAIN: [&str; 3] = [
    "append /a 3000; append /b 2048; append /b 1024; append /c 512; append /c 700; sync",
    "append /a 1024; append /a 3000; append /c 1024; append /c 20000; sync",
    "append /a 20000; append /c 4096; write /c 1450 9000; sync",
];

/// For a volume with not one byte free.
const FULL: (&str, &str) = (
    "replace /a 1500; replace /b 600; replace /c 20; create /e; mkdir /d",
    "write /a 400 700; append /c 9; rename /a /longer; rename /c /b; append /e 2500; truncate /longer 10;
     append /b 1200; remove /e; replace /longer 900; sync",
);
const FULL_DIRECTORIES: (&str, &str) = (
    "mkdir /d; replace /a 600; replace /b 30; replace /d/b 600; mkdir /e; create /z",
    "rename /b /d/b; rename /e /f; remove /f; rename /a /d/a; remove /d/b; create /d/new; sync",
);

/// The second mount must not reuse what the first freed, nor vouch for what it overwrote.
const REMOUNTS: &[(&str, &str)] = &[
    ("create /b; replace /a 4096", "remove /a; sync"),
    ("create /b; replace /a 4096", "truncate /a 10; sync"),
    ("replace /a 70000", "write /a 512 66000; sync"),
];

const DIRECTORIES: &[(&str, &str)] = &[
    // A short commit in which a directory changes, and then goes.
    (
        "mkdir /d; create /d/x; mkdir /e; create /a; create /b",
        "remove /a; sync; remove /b; sync; remove /d/x; mkdir /e/y; remove /d; sync",
    ),
    (
        "replace /keep 900",
        "mkdir /d; mkdir /d/e; replace /d/e/f 600; sync; remove /d/e/f; remove /d/e; mkdir /g;
         remove /d; sync",
    ),
    (
        "mkdir /d; mkdir /e; mkdir /empty; mkdir /d/sub; replace /d/sub/x 10; replace /d/a 600;
         replace /d/b 700; replace /d/c 20; replace /e/a 900; replace /e/z 5",
        "rename /d/b /e/b; rename /d/a /e/a; rename /d/sub /e/sub; rename /e/sub /empty;
         rename /d/c /c; rename /e /d/e; rename /d/e/z /z; rename /empty /d/e/moved; sync; verify",
    ),
];

const LINKS: (&str, &str) = (
    "replace /a 600; replace /b 30; symlink /a /old; symlink /a /older",
    "symlink /b /l; rename /b /c; rename /l /m; remove /a; replace /d 900; rename /d /c;
     remove /old; symlink /c /l; rename /l /m; sync",
);

const RESHAPING: &[(&str, &str)] = &[
    ("replace /a 1500; replace /b 3000", "grow 40; replace /c 900; sync; repair"),
    (
        "replace /a 600; replace /b 3000; replace /c 2500; replace /d 1200; replace /e 900;
         remove /a; remove /c",
        "compact",
    ),
];

pub fn prepare<F: Mountable>(
    subject: &Subject<F>,
    room: u64,
    setup: &str,
    script: &str,
) -> Result<Workload> {
    let disk = Workload::scripted(subject, subject.blank(room)?, setup)?.finish(subject)?;
    Workload::scripted(subject, disk, script)
}

/// A script that does `op` to each of `count` files.
pub fn on_each(count: u64, op: &str, arguments: &str) -> String {
    (0..count).map(|nth| format!("{op} /{nth} {arguments};")).collect()
}

pub fn all<F: Mountable>(subject: &Subject<F>) -> Result<Vec<Workload>> {
    let limits = Machine::new(subject.blank(ROOM)?, AMPLE_MEMORY).mount(subject, true)?.limits();
    let owned = |(setup, script): &(&str, &str)| (setup.to_string(), script.to_string());
    let mut scripts: Vec<_> = FILES.iter().map(owned).collect();
    scripts.extend(DIRECTORIES.iter().filter(|_| subject.directories).map(owned));
    scripts.extend(limits.has_links().then(|| owned(&LINKS)));

    // The longest names, in entries at every alignment, straddle sectors wherever a format can.
    let long = |letter: &str| format!("/{}", letter.repeat(limits.max_name_len));
    let (m, n, o) = (long("m"), long("n"), long("o"));
    scripts.push((
        "create /a".into(),
        format!("create {m}; replace {n} 9; rename {m} {o}; rename /a {m}; rename {n} {o}; remove {m}; sync"),
    ));

    // A directory that outgrows its first block of 55 or 64 entries, and shrinks again.
    for count in [54, 63].into_iter().filter(|count| count + 8 < limits.max_nodes) {
        let setup = (0..count).map(|number| format!("create /{number};")).collect();
        let script = "create /x; create /y; rename /y /0; create /y; remove /y; remove /x; sync";
        scripts.push((setup, script.into()));
    }

    let mut workloads = Vec::new();
    for (setup, script) in &scripts {
        workloads.push(prepare(subject, ROOM, setup, script)?);
    }
    for (setup, script) in RESHAPING.iter().filter(|_| subject.tools.is_some()) {
        workloads.push(prepare(subject, ROOM, setup, script)?);
    }
    let too_much = "append /a 14000; replace /b 14000; replace /b 900; truncate /a 15000; sync";
    workloads.push(prepare(subject, 24, "replace /a 2000", too_much)?);
    for (setup, script) in [FULL].iter().chain(subject.directories.then_some(&FULL_DIRECTORIES)) {
        let disk = filled(subject, &Workload::scripted(subject, subject.blank(40)?, setup)?)?;
        workloads.push(Workload::scripted(subject, disk, script)?);
    }
    workloads.retain(|workload| !workload.ops.is_empty());
    Ok(workloads)
}

/// A small volume that has what `setup` makes, and then no free space.
fn filled<F: Mountable>(subject: &Subject<F>, setup: &Workload) -> Result<SparseDisk> {
    let mut machine = Machine::new(setup.finish(subject)?, AMPLE_MEMORY);
    let mut rig = machine.rig(subject, None)?;
    rig.fill().during("filling the volume")?;
    rig.sync()?;
    Ok(rig.history().disk().clone())
}

/// Workloads for the ways in which a mount can go wrong by trusting the one before.
pub fn for_remounts<F: Mountable>(subject: &Subject<F>) -> Result<Vec<Workload>> {
    REMOUNTS.iter().map(|(setup, script)| prepare(subject, ROOM, setup, script)).collect()
}

pub fn growing_again<F: Mountable>(subject: &Subject<F>) -> Result<Vec<Workload>> {
    let setup = "create /a; create /b; create /c";
    GROWING_AGAIN.iter().map(|script| prepare(subject, ROOM, setup, script)).collect()
}

/// Random operations on a volume that others have aged. One volume in four is nearly full, and one
/// in eight wholly.
pub fn random<F: Mountable>(subject: &Subject<F>, seed: u64) -> Result<Workload> {
    let make = || {
        let fullness = seed / 2 % 8;
        let blank = subject.blank(if matches!(fullness, 1 | 3 | 7) { 40 } else { ROOM })?;
        let aging = Workload::random(subject, blank, !seed, 20)?;
        let disk = if fullness == 1 { filled(subject, &aging)? } else { aging.finish(subject)? };
        Workload::random(subject, disk, seed, 16)
    };
    make().during(format_args!("seed {seed}"))
}

/// A long run of one kind of operation, on a roomy volume or, for an odd seed, a tight one.
pub fn long_run<F: Mountable>(subject: &Subject<F>, mix: Mix, seed: u64) -> Result<Workload> {
    let setup = "replace /a 900; create /b; replace /c 3000; replace /d 100";
    let disk = prepare(subject, if seed.is_multiple_of(2) { ROOM } else { 60 }, setup, "")?.disk;
    let mut workload =
        Workload::random_of(mix, subject, disk, seed, 70).during(format_args!("seed {seed}"))?;
    if mix == Mix::OpenFiles {
        workload.ops.splice(..0, script("open /a; open /b; open /c; open /d"));
    }
    Ok(workload)
}

/// A few operations between syncs, which a commit may write without its journal.
pub fn short_commits<F: Mountable>(subject: &Subject<F>, seed: u64) -> Result<Workload> {
    let files = "replace /a 900; create /b; replace /c 3000";
    let more = match subject.directories {
        true => "mkdir /d; create /d/a; mkdir /e; mkdir /e/b",
        false => "replace /d 100; create /e",
    };
    let disk = prepare(subject, ROOM, &format!("{files}; {more}"), "")?.disk;
    let step = |model: &Model, seed: u64| {
        let mix = if seed >> 63 == 0 { Mix::Names } else { Mix::Everything };
        let op = model.random_op_of(mix, seed, 1200);
        if (seed >> 32).is_multiple_of(3) { vec![op, Op::Sync] } else { vec![op] }
    };
    Workload::of_steps(subject, disk, seed, 14, &step).during(format_args!("seed {seed}"))
}

/// Large calls and long runs of small ones on two open files. For an odd seed they fill the volume.
pub fn transfers<F: Mountable>(subject: &Subject<F>, seed: u64) -> Result<Workload> {
    let room = if seed.is_multiple_of(2) { 8 * ROOM } else { ROOM };
    let disk = prepare(subject, room, "create /a; replace /b 70000", "")?.disk;
    let step = |model: &Model, seed: u64| {
        model.random_transfer(if seed >> 63 == 0 { ["/a", "/b"] } else { ["/b", "/a"] }, seed)
    };
    let mut workload =
        Workload::of_steps(subject, disk, seed, 8, &step).during(format_args!("seed {seed}"))?;
    workload.ops.splice(..0, script("open /a; open /b"));
    Ok(workload)
}

/// Rows of large appends, which the driver hears of only later, and other calls between the rows. For an
/// odd seed they fill the volume.
pub fn large_appends<F: Mountable>(subject: &Subject<F>, seed: u64) -> Result<Workload> {
    let room = if seed.is_multiple_of(2) { 20 * ROOM } else { 4 * ROOM };
    let disk = prepare(subject, room, "create /b; replace /a 65536", "")?.disk;
    let step = |model: &Model, seed: u64| {
        let [call, count, other, ..] = seed.to_be_bytes().map(usize::from);
        let (a, b) = (String::from("/a"), String::from("/b"));
        let mut ops = vec![Op::Append(a.clone(), [32, 40, 64][call % 3] << 10); 9 + count % 6];
        let len = model.file("/a").map_or(0, <[u8]>::len);
        ops.push(match other % 6 {
            0 => Op::Append(b, 700),
            1 => Op::SetLen(a, len),
            2 => Op::Write(a, len - 300, 200),
            3 => Op::Read(a, len - 300, 2000),
            _ => Op::Sync,
        });
        ops
    };
    let mut workload =
        Workload::of_steps(subject, disk, seed, 3, &step).during(format_args!("seed {seed}"))?;
    workload.ops.splice(..0, script("open /a; open /b"));
    Ok(workload)
}

/// Small appends to many open files, in random order. For an odd seed they fill the volume, and for
/// four seeds in eight there are syncs between them.
pub fn many_logs<F: Mountable>(subject: &Subject<F>, seed: u64) -> Result<Workload> {
    const LOGS: u64 = 14;
    let room = if seed.is_multiple_of(2) { 4 * ROOM } else { ROOM / 2 };
    let disk = prepare(subject, room, &on_each(LOGS, "create", ""), "")?.disk;
    let has_syncs = seed % 8 >= 4;
    let step = |_: &Model, seed: u64| {
        let append = Op::Append(format!("/{}", seed % LOGS), 1 + (seed >> 32) as usize % 300);
        let syncs_now = has_syncs && (seed >> 16).is_multiple_of(40);
        if syncs_now { vec![append, Op::Sync] } else { vec![append] }
    };
    let mut workload =
        Workload::of_steps(subject, disk, seed, 600, &step).during(format_args!("seed {seed}"))?;
    workload.ops.splice(..0, script(&on_each(LOGS, "open", "")));
    Ok(workload)
}

/// A copy in small calls, long enough for its two buffers to borrow from the pool.
pub fn long_copy<F: Mountable>(subject: &Subject<F>) -> Result<Workload> {
    let calls = (0..1000).map(|nth| format!("read /a {} 500; append /b 500;", nth * 500));
    let script = format!("open /a; open /b; {} sync", calls.collect::<String>());
    prepare(subject, 10 * ROOM, "replace /a 500000; create /b", &script)
}
