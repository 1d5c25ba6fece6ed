//! Holds every format to the targets for a running kernel's work, and to the first release's costs.

use std::sync::LazyLock;

use hobbyfs::Format;
use hobbyfs::blockdev::DeviceLimits;
use hobbyfs_bench::{Measurement, Scenario, Setting, Subject, first_release_cost, target};

const SMALLEST: usize = 4 << 10;
const MEMORIES: [usize; 3] = [SMALLEST, 64 << 10, 1 << 20];

struct Case {
    workload: &'static str,
    subject: Subject,
    measured: Measurement,
}

/// Measured once for all the tests. The slow workloads take millions of commands with 4 KiB, and
/// are left out there.
static CASES: LazyLock<Vec<Case>> = LazyLock::new(|| {
    let (mut setting, mut cases) = (Setting::new(1), Vec::new());
    for scenario in Scenario::all() {
        let memories = MEMORIES.iter().filter(|&&memory| !(scenario.is_slow && memory == SMALLEST));
        let subjects: Vec<_> = memories
            .flat_map(|&memory| Format::ALL.iter().map(move |&it| Subject::Hobbyfs(it, memory)))
            .collect();
        let results = setting.compare(&scenario, &subjects, 1).expect("correct results");
        for (subject, result) in subjects.into_iter().zip(results) {
            cases.extend(result.map(|measured| Case {
                workload: scenario.name,
                subject,
                measured,
            }));
        }
    }
    cases
});

fn case(workload: &str, subject: Subject) -> &'static Case {
    CASES.iter().find(|case| case.workload == workload && case.subject == subject).unwrap()
}

#[derive(Default)]
struct Misses(Vec<String>);

impl Misses {
    fn limit(&mut self, case: &Case, what: &str, count: u64, most: u64) {
        if count > most {
            let (format, kib) = (case.subject.name(), case.subject.memory() >> 10);
            let workload = case.workload;
            self.0.push(format!("{workload}, {format}, {kib} KiB: {what} {count}, at most {most}"));
        }
    }

    fn assert_none(self) {
        assert!(self.0.is_empty(), "{} misses:\n{}", self.0.len(), self.0.join("\n"));
    }
}

fn a_quarter_more(cost: u64) -> u64 {
    cost + cost / 4
}

#[test]
fn every_format_meets_every_target() {
    let mut misses = Misses::default();
    for case in CASES.iter() {
        let Some(target) = target(case.workload, case.subject.memory()) else { continue };
        let counts = case.measured.counts;
        misses.limit(case, "commands", counts.commands(), target.commands);
        if let Some(most) = target.flushes {
            misses.limit(case, "flushes", counts.flushes, most);
        }
    }
    misses.assert_none();
}

#[test]
fn nothing_costs_a_quarter_more_than_in_the_first_release() {
    let mut misses = Misses::default();
    for case in CASES.iter() {
        let before = first_release_cost(case.workload, case.subject).expect("a recorded cost");
        // The smallest costs leave no room for what the first release wrongly went without: a flush
        // of what an earlier mount left.
        let most = a_quarter_more(before).max(before + 1);
        misses.limit(case, "cost", case.measured.cost(), most);
    }
    misses.assert_none();
}

#[test]
fn unrelated_links_add_little_to_the_cost_of_removal() {
    let cases =
        |workload| CASES.iter().filter(|case| case.workload == workload).collect::<Vec<_>>();
    let (with_links, without) = (cases("links-unrelated"), cases("links-none"));
    assert_eq!((with_links.len(), without.len()), (2, 2));
    let mut misses = Misses::default();
    for (case, without) in with_links.into_iter().zip(without) {
        misses.limit(case, "cost", case.measured.cost(), a_quarter_more(without.measured.cost()));
    }
    misses.assert_none();
}

#[test]
fn large_sectors_cost_at_most_half_as_many_commands_again() {
    let (mut setting, mut misses) = (Setting::new(1), Misses::default());
    setting.limits = DeviceLimits::NONE.with_sector_size(4096);
    let names = ["seq-write", "seq-read", "copy-4k", "files-create", "tree-unpack", "crowd-create"];
    for scenario in Scenario::all().into_iter().filter(|scenario| names.contains(&scenario.name)) {
        let is_alike =
            |case: &&Case| case.workload == scenario.name && case.subject.memory() > SMALLEST;
        for case in CASES.iter().filter(is_alike) {
            let large = setting.compare(&scenario, &[case.subject], 1).unwrap()[0].unwrap();
            let usual = case.measured.counts.commands();
            misses.limit(case, "commands", large.counts.commands(), usual + usual / 2);
        }
    }
    misses.assert_none();
}

/// Where the pool runs out decides whether a node that was just written must be written again.
#[test]
fn creating_files_on_large_sectors_keeps_to_that_at_every_size_of_pool() {
    let (mut setting, mut misses) = (Setting::new(1), Misses::default());
    let scenario = Scenario::named("files-create").unwrap();
    let memories = (62 << 10..67 << 10).step_by(544);
    let subjects: Vec<_> = memories
        .flat_map(|memory| Format::ALL.iter().map(move |&it| Subject::Hobbyfs(it, memory)))
        .collect();
    let usual = setting.compare(&scenario, &subjects, 1).unwrap();
    setting.limits = DeviceLimits::NONE.with_sector_size(4096);
    let large = setting.compare(&scenario, &subjects, 1).unwrap();
    for ((subject, usual), large) in subjects.into_iter().zip(usual).zip(large) {
        let case = Case { workload: scenario.name, subject, measured: large.unwrap() };
        let usual = usual.unwrap().counts.commands();
        misses.limit(&case, "commands", case.measured.counts.commands(), usual + usual / 2);
    }
    misses.assert_none();
}

#[test]
fn a_lowfs_part_has_room_for_each_whole_buffer_of_a_copy() {
    for memory in [64 << 10, 1 << 20] {
        let writes =
            |format| case("copy-512", Subject::Hobbyfs(format, memory)).measured.counts.writes;
        // A DiffFS file is one run of sectors, so it takes the fewest.
        let (in_parts, fewest) = (writes(Format::LowFs), writes(Format::DiffFs));
        assert!(in_parts <= fewest + fewest / 3, "{in_parts} against {fewest}");
    }
}

#[test]
fn a_first_file_on_flat_fs_takes_little_more_than_counting_free_space() {
    let mut misses = Misses::default();
    for memory in MEMORIES {
        let subject = Subject::Hobbyfs(Format::FlatFs, memory);
        let most = a_quarter_more(case("free-space", subject).measured.counts.commands());
        let first = case("first-file-tree", subject);
        misses.limit(first, "commands", first.measured.counts.commands(), most);
    }
    misses.assert_none();
}
