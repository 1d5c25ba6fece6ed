//! The command line.

use clap::Parser;
use clap::builder::RangedU64ValueParser;
use hobbyfs::{Format, MIN_MEMORY};
use hobbyfs_bench::{Scenario, Subject};

/// Counts and times of each workload, against FatFs, fatfs and embedded-sdmmc.
///
/// With no choice of workloads, subjects, memory, scale or disk, it runs the whole benchmark.
#[derive(Debug, Parser)]
#[command(
    name = "cargo xtask bench",
    bin_name = "cargo xtask bench",
    after_help = "`cargo xtask bench --qemu` gives ATA speed and stack depth in the example kernel."
)]
pub struct Arguments {
    /// Print one JSON array in place of the tables
    #[arg(long)]
    pub json: bool,
    /// The code size of each driver with the path layer
    #[arg(long, exclusive = true)]
    pub footprint: bool,
    /// Name the workloads
    #[arg(long, exclusive = true)]
    pub list: bool,
    /// Run each workload once, and leave out the tables of times
    #[arg(short, long)]
    pub counts: bool,
    /// Only these workloads; `tree-*` picks all that begin so
    #[arg(short, long, value_delimiter = ',', value_parser = workload_pattern)]
    pub workload: Vec<String>,
    /// Only these subjects, such as tfs,chan-fatfs
    #[arg(short, long, value_delimiter = ',', value_parser = subject_name)]
    pub subject: Vec<String>,
    /// Our drivers' memory, such as 4K,64K,1M [default: 64K]
    #[arg(short, long, value_delimiter = ',', value_parser = memory)]
    pub memory: Vec<usize>,
    /// How many times the disk, the bytes and the files, such as 1,10 [default: 1]
    #[arg(long, value_delimiter = ',', value_parser = RangedU64ValueParser::<usize>::new().range(1..=20))]
    pub scale: Vec<usize>,
    /// Churn the volume before each workload
    #[arg(long)]
    pub aged: bool,
    /// Make the files of a directory in random order, and not by their numbers
    #[arg(long)]
    pub shuffled: bool,
    /// Give the device sectors of 4,096 bytes, which only our drivers can use
    #[arg(long)]
    pub large_sectors: bool,
}

impl Arguments {
    pub fn makes_a_choice(&self) -> bool {
        let lists = [self.workload.len(), self.subject.len(), self.memory.len(), self.scale.len()];
        self.aged || self.shuffled || self.large_sectors || lists.iter().any(|&len| len > 0)
    }

    pub fn scenarios(&self) -> Vec<Scenario> {
        let mut scenarios = Scenario::all();
        if !self.workload.is_empty() {
            scenarios.retain(|scenario| self.workload.iter().any(|it| picks(it, scenario)));
        }
        scenarios
    }

    pub fn subjects(&self, memory: usize) -> Vec<Subject> {
        let mut subjects = all_subjects(memory);
        if self.subject.is_empty() {
            subjects.retain(|subject| subject.is_built());
        } else {
            subjects.retain(|subject| self.subject.iter().any(|name| name == subject.name()));
        }
        subjects.retain(|subject| !self.large_sectors || matches!(subject, Subject::Hobbyfs(..)));
        subjects
    }
}

fn all_subjects(memory: usize) -> Vec<Subject> {
    let ours = Format::ALL.iter().map(|&format| Subject::Hobbyfs(format, memory));
    ours.chain([Subject::ChanFatFs, Subject::Fatfs, Subject::Sdmmc, Subject::PlainCopy]).collect()
}

fn picks(pattern: &str, scenario: &Scenario) -> bool {
    match pattern.strip_suffix('*') {
        Some(prefix) => scenario.name.starts_with(prefix),
        None => scenario.name == pattern,
    }
}

fn workload_pattern(text: &str) -> Result<String, &'static str> {
    let is_known = Scenario::all().iter().any(|scenario| picks(text, scenario));
    if is_known { Ok(text.into()) } else { Err("no such workload; --list names them") }
}

fn subject_name(text: &str) -> Result<String, String> {
    let names: Vec<_> = all_subjects(0).into_iter().map(Subject::name).collect();
    if names.contains(&text) {
        Ok(text.into())
    } else {
        Err(format!("the subjects are {}", names.join(", ")))
    }
}

fn memory(text: &str) -> Result<usize, &'static str> {
    let (digits, unit) = match (text.strip_suffix(['K', 'k']), text.strip_suffix(['M', 'm'])) {
        (Some(digits), _) => (digits, 1 << 10),
        (_, Some(digits)) => (digits, 1 << 20),
        _ => (text, 1),
    };
    let bytes = digits.parse::<usize>().ok().and_then(|count| count.checked_mul(unit));
    bytes
        .filter(|bytes| (MIN_MEMORY..=1 << 30).contains(bytes))
        .ok_or("give a size from 4K to 1024M")
}
