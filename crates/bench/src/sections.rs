//! Chooses what to measure, and measures it.

use hobbyfs::blockdev::DeviceLimits;
use hobbyfs_bench::{Measurement, Result, Scenario, Setting, Subject, Workload};

use crate::arguments::Arguments;

const USUAL_MEMORY: usize = 64 << 10;
/// Times are the best of this many runs, where they are compared.
const TIMED_RUNS: usize = 9;

/// What the workloads of one section have in common.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Conditions {
    pub memory: usize,
    pub scale: usize,
    pub aged: bool,
    pub shuffled: bool,
    pub large_sectors: bool,
}

pub struct Section {
    pub conditions: Conditions,
    pub is_timed: bool,
    pub subjects: Vec<Subject>,
    pub rows: Vec<Row>,
}

pub struct Row {
    pub scenario: Scenario,
    /// One for each subject; `None` where the workload does not apply.
    pub cells: Vec<Option<Measurement>>,
}

impl Conditions {
    pub fn title(self) -> String {
        let mut title = format!("{} KiB of memory", self.memory >> 10);
        if self.scale != 1 {
            title += &format!(", {} times the size", self.scale);
        }
        if self.aged {
            title += ", an aged volume";
        }
        if self.shuffled {
            title += ", names in random order";
        }
        if self.large_sectors {
            title += ", sectors of 4,096 bytes";
        }
        title
    }
}

impl Section {
    pub fn name_of(&self, row: &Row) -> String {
        let prefix = if self.conditions.aged { "aged-" } else { "" };
        format!("{prefix}{}", row.scenario.name)
    }

    pub fn find(&self, workload: &str, subject: Subject) -> Option<Measurement> {
        let row = self.rows.iter().find(|row| row.scenario.name == workload)?;
        row.cells[self.subjects.iter().position(|&other| other == subject)?]
    }
}

pub fn measure(arguments: &Arguments) -> Result<Vec<Section>> {
    if arguments.makes_a_choice() { chosen(arguments) } else { whole_benchmark(arguments) }
}

fn chosen(arguments: &Arguments) -> Result<Vec<Section>> {
    let or = |list: &[usize], usual| if list.is_empty() { vec![usual] } else { list.to_vec() };
    let mut sections = Vec::new();
    for scale in or(&arguments.scale, 1) {
        for memory in or(&arguments.memory, USUAL_MEMORY) {
            let Arguments { aged, shuffled, large_sectors, .. } = *arguments;
            let conditions = Conditions { memory, scale, aged, shuffled, large_sectors };
            let (scenarios, subjects) = (arguments.scenarios(), arguments.subjects(memory));
            sections.push(section(conditions, scenarios, subjects, !arguments.counts)?);
        }
    }
    if sections.iter().all(|section| section.rows.is_empty()) {
        return Err("none of these subjects can run any of these workloads".into());
    }
    Ok(sections)
}

fn whole_benchmark(arguments: &Arguments) -> Result<Vec<Section>> {
    let usual = Conditions {
        memory: USUAL_MEMORY,
        scale: 1,
        aged: false,
        shuffled: false,
        large_sectors: false,
    };
    let everyone = arguments.subjects(USUAL_MEMORY);
    let ours = |memory| {
        let subjects = arguments.subjects(memory).into_iter();
        subjects.filter(|subject| matches!(subject, Subject::Hobbyfs(..))).collect()
    };
    let basic = Workload::ALL.map(|(workload, _)| workload.scenario()).to_vec();
    let mut quick = Scenario::all();
    quick.retain(|scenario| !scenario.is_slow);
    Ok(vec![
        section(usual, Scenario::all(), everyone.clone(), !arguments.counts)?,
        section(Conditions { memory: 4 << 10, ..usual }, quick.clone(), ours(4 << 10), false)?,
        section(Conditions { memory: 1 << 20, ..usual }, Scenario::all(), ours(1 << 20), false)?,
        section(Conditions { aged: true, ..usual }, basic, everyone, false)?,
        section(Conditions { scale: 10, ..usual }, quick, ours(USUAL_MEMORY), false)?,
    ])
}

fn section(
    conditions: Conditions,
    scenarios: Vec<Scenario>,
    mut subjects: Vec<Subject>,
    is_timed: bool,
) -> Result<Section> {
    let title = conditions.title();
    eprintln!("measuring: {title}");
    // A plain copy has no files to age.
    subjects.retain(|&subject| !(conditions.aged && subject == Subject::PlainCopy));
    let mut setting = Setting::new(conditions.scale);
    (setting.aged, setting.shuffled) = (conditions.aged, conditions.shuffled);
    if conditions.large_sectors {
        setting.limits = DeviceLimits::NONE.with_sector_size(4096);
    }
    let mut rows = Vec::new();
    for scenario in scenarios {
        let runs = if is_timed && !scenario.is_slow { TIMED_RUNS } else { 1 };
        let cells = setting
            .compare(&scenario, &subjects, runs)
            .map_err(|error| format!("{title}, {error}"))?;
        if cells.iter().any(Option::is_some) {
            rows.push(Row { scenario, cells });
        }
    }
    Ok(Section { conditions, is_timed, subjects, rows })
}
