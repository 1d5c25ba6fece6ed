//! Times the host tool beside `mke2fs -d` and `mcopy`: `cargo bench -p hobbyfs-cli [-- TREE]`.
//!
//! Each command ends with its image on the host's disk. They take turns, so that a busy machine
//! slows all of them alike. Without a tree, it makes one of 7,900 files the size of C headers.

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

const ROUNDS: usize = 5;
const FORMATS: [&str; 4] = ["tfs", "lowfs", "ocfs", "flatfs"];

struct Case {
    name: String,
    /// Shell commands, of which only `timed` is.
    prepare: String,
    timed: String,
    times: Vec<Duration>,
}

fn cases() -> Vec<Case> {
    let case = |name: &str, prepare: &str, timed: &str| Case {
        name: name.into(),
        prepare: format!("rm -f disk.img; {prepare}; sync -f ."),
        timed: timed.into(),
        times: Vec::new(),
    };
    let mcopy = r#"mcopy -s -D o -i disk.img "$TREE" ::; sync disk.img"#;
    let mut cases = vec![
        case("mcopy and sync", "mkfs.fat -C -F 32 disk.img 524288", mcopy),
        case("mke2fs -d", ":", r#"mke2fs -q -d "$TREE" disk.img 512M"#),
    ];
    for format in FORMATS {
        let mkfs = format!("hobbyfs mkfs disk.img -t {format} -s 512M");
        let put = r#"hobbyfs put disk.img "$TREE" /tree --skip-errors"#;
        cases.push(case(&format!("put, {format}"), &mkfs, put));
        let from = format!(r#"{mkfs} --from "$TREE" --skip-errors"#);
        cases.push(case(&format!("mkfs --from, {format}"), ":", &from));
    }
    let sparse = "hobbyfs mkfs disk.img -t ocfs -s 20G";
    cases.push(case("mkfs, ocfs of 20 GiB", ":", sparse));
    cases.push(case("check, ocfs of 20 GiB", sparse, "hobbyfs check disk.img"));
    cases.push(case("info, ocfs of 20 GiB", sparse, "hobbyfs info disk.img"));
    cases
}

fn make_headers(tree: &Path) -> Result {
    for nth in 0..7900_usize {
        let dir = tree.join(format!("package{}", nth / 800)).join(format!("part{}", nth / 20));
        fs::create_dir_all(&dir)?;
        // From 300 bytes to 76 KB, and 14 KB on average.
        let lines = (10 << (nth % 8)) * (100 + nth * 37 % 100) / 100;
        fs::write(
            dir.join(format!("header{nth}.h")),
            "extern int some_function(int);\n".repeat(lines),
        )?;
    }
    Ok(())
}

struct Shell {
    dir: PathBuf,
    tree: PathBuf,
}

impl Shell {
    fn run(&self, script: &str) -> Result<String> {
        let tools = Path::new(env!("CARGO_BIN_EXE_hobbyfs")).parent().ok_or("no directory")?;
        let path = format!("{}:{}:/usr/sbin:/sbin", tools.display(), std::env::var("PATH")?);
        let mut command = Command::new("sh");
        command
            .args(["-ec", script])
            .current_dir(&self.dir)
            .env("PATH", path)
            .env("TREE", &self.tree);
        let output = command.output()?;
        if !output.status.success() {
            return Err(format!("{script}\n{}", String::from_utf8_lossy(&output.stderr)).into());
        }
        Ok(String::from_utf8(output.stdout)?)
    }

    /// The calls that wait for the disk, if `strace` is there to count them.
    fn flushes(&self, case: &Case) -> Option<usize> {
        self.run(&case.prepare).ok()?;
        let strace = "strace -f -qq --seccomp-bpf -o calls -e trace=fsync,fdatasync,syncfs";
        let calls = self.run(&format!("{strace} sh -ec '{}' > /dev/null; cat calls", case.timed));
        Some(calls.ok()?.lines().filter(|line| line.contains("sync")).count())
    }
}

fn main() -> Result {
    // Not the temporary directory, which may be memory.
    let work = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let given = std::env::args().skip(1).find(|argument| !argument.starts_with("--"));
    let tree = given.as_ref().map_or(Ok(work.path().join("tree")), fs::canonicalize)?;
    if given.is_none() {
        make_headers(&tree)?;
    }
    let (shell, mut cases) = (Shell { dir: work.path().into(), tree }, cases());
    for _ in 0..ROUNDS {
        for case in &mut cases {
            shell.run(&case.prepare)?;
            let start = Instant::now();
            shell.run(&case.timed)?;
            case.times.push(start.elapsed());
        }
    }
    println!("| Command | Best, s | Median, s | Flushes |\n|---|--:|--:|--:|");
    for case in &mut cases {
        case.times.sort();
        let [best, median] = [0, ROUNDS / 2].map(|nth| case.times[nth].as_secs_f64());
        let flushes = shell.flushes(case).map_or("?".into(), |count| count.to_string());
        println!("| {} | {best:.2} | {median:.2} | {flushes} |", case.name);
    }
    Ok(())
}
