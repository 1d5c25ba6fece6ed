//! Every subject does every workload correctly, and the command line picks among them.

use std::process::{Command, Output};

use hobbyfs::Format;
use hobbyfs_bench::{Scenario, Setting, Subject, first_release_cost};

fn bench(arguments: &str) -> Output {
    let program = env!("CARGO_BIN_EXE_hobbyfs-bench");
    Command::new(program).args(arguments.split(' ')).output().unwrap()
}

#[test]
fn fatfs_runs_every_workload_that_needs_no_links() {
    if !Subject::ChanFatFs.is_built() {
        assert!(std::env::var("CI").as_deref() != Ok("true"), "FatFs is not in this build");
        return eprintln!("skipped: FatFs is not in this build; run `cargo fetch`");
    }
    let mut setting = Setting::new(1);
    for scenario in Scenario::all() {
        let result = setting.compare(&scenario, &[Subject::ChanFatFs], 1).unwrap()[0];
        let commands = result.map(|result| result.counts.commands());
        match scenario.name {
            // The root's sector, and 13 for the 202 entries.
            "files-list" => assert_eq!(commands, Some(14)),
            // All of a FAT with 32,768 entries.
            "free-space" => assert_eq!(commands, Some(128)),
            name => assert_eq!(commands.is_none(), name.starts_with("links-"), "{name}"),
        }
    }
}

#[test]
fn the_first_release_has_a_cost_for_every_workload() {
    for scenario in Scenario::all() {
        for memory in [4 << 10, 64 << 10, 1 << 20] {
            let cost = first_release_cost(scenario.name, Subject::Hobbyfs(Format::FlatFs, memory));
            assert!(cost.is_some(), "{} with {memory} bytes", scenario.name);
        }
    }
}

#[test]
fn flags_pick_what_is_measured() {
    let output = bench("--json --counts -w seq-*,list -s tfs -m 4K,1M");
    let rows: Vec<serde_json::Value> = serde_json::from_slice(&output.stdout).unwrap();
    let mut picked = Vec::new();
    for row in &rows {
        let number = |field: &str| row[field].as_u64().unwrap();
        let commands = number("reads") + number("writes") + number("flushes");
        let sectors = number("sectors_read") + number("sectors_written");
        assert_eq!(number("cost"), commands + sectors / 8);
        assert_eq!((row["driver"].as_str(), number("scale")), (Some("tfs"), 1));
        assert!(number("nanos") > 0);
        picked.push((number("memory"), row["workload"].as_str().unwrap()));
    }
    let wanted =
        [4096, 1 << 20].map(|memory| ["seq-write", "seq-read", "list"].map(|name| (memory, name)));
    assert_eq!(picked, wanted.concat());
}

#[test]
fn a_bad_choice_is_explained() {
    for (arguments, message) in [
        ("-w copy", "no such workload"),
        ("-s ext4", "the subjects are"),
        ("-m 1K", "from 4K"),
        ("--scale 0", "1..=20"),
        ("-s difffs -w crowd-create", "none of these subjects"),
    ] {
        let output = bench(arguments);
        assert_eq!(output.status.code(), Some(1), "{arguments}");
        assert!(String::from_utf8_lossy(&output.stderr).contains(message), "{output:?}");
    }
}
