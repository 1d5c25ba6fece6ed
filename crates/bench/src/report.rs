//! Results as Markdown tables and as JSON.

use hobbyfs_bench::{Measurement, Subject, first_release_cost, target};
use serde_json::json;

use crate::sections::{Conditions, Row, Section};
use crate::table::Table;

/// The workloads whose time is nearly all the cost of a call.
const SMALL_CALLS: [&str; 5] =
    ["append-small", "read-small", "logs-append", "read-in-turns", "copy-512"];

pub fn json(sections: &[Section]) -> String {
    let mut objects = Vec::new();
    for section in sections {
        for row in &section.rows {
            for (subject, cell) in section.subjects.iter().zip(&row.cells) {
                objects.extend(cell.map(|measurement @ Measurement { counts, time }| {
                    json!({
                        "driver": subject.name(),
                        "workload": section.name_of(row),
                        "memory": subject.memory(),
                        "scale": section.conditions.scale,
                        "commands": counts.commands(),
                        "cost": measurement.cost(),
                        "reads": counts.reads,
                        "writes": counts.writes,
                        "flushes": counts.flushes,
                        "sectors_read": counts.sectors_read,
                        "sectors_written": counts.sectors_written,
                        "nanos": time.as_nanos() as u64,
                    })
                }));
            }
        }
    }
    format!("{:#}", json!(objects))
}

pub fn tables(sections: &[Section]) -> String {
    let mut tables = Vec::new();
    for section in sections {
        tables.extend(counts(section));
        tables.extend(costs(section, sections));
        if section.is_timed {
            tables.extend(times(section));
        }
    }
    tables.join("\n\n")
}

/// Targets and the first release's costs hold only for new volumes at scale 1, on small sectors.
fn has_yardsticks(section: &Section) -> bool {
    section.conditions.scale == 1
        && !section.conditions.aged
        && !section.conditions.shuffled
        && !section.conditions.large_sectors
}

fn counts(section: &Section) -> Vec<String> {
    let target = |row: &Row| {
        target(row.scenario.name, section.conditions.memory).filter(|_| has_yardsticks(section))
    };
    let limited = |title, count: fn(Measurement) -> u64, limit: &dyn Fn(&Row) -> Option<u64>| {
        let mut table = Table::new(section, |row, subject, cell| {
            let is_over = limit(row).is_some_and(|limit| count(cell) > limit);
            let mark = if is_over && matches!(subject, Subject::Hobbyfs(..)) { "! " } else { "" };
            Some(format!("{mark}{}", count(cell)))
        });
        table.add_column("target", |row| Some(limit(row)?.to_string()));
        table.render(title)
    };
    let tables = [
        limited("Commands", |cell| cell.counts.commands(), &|row| Some(target(row)?.commands)),
        limited("Flushes", |cell| cell.counts.flushes, &|row| target(row)?.flushes),
        limited("Sectors", |cell| cell.sectors(), &|_| None),
    ];
    tables.into_iter().flatten().collect()
}

fn costs(section: &Section, sections: &[Section]) -> Option<String> {
    let scale = section.conditions.scale;
    let unscaled = Conditions { scale: 1, ..section.conditions };
    let unscaled = sections.iter().find(|other| scale != 1 && other.conditions == unscaled);
    let reference = |row: &Row, subject| {
        if has_yardsticks(section) {
            return first_release_cost(row.scenario.name, subject);
        }
        let work = if row.scenario.work_grows { scale as u64 } else { 1 };
        Some(work * unscaled?.find(row.scenario.name, subject)?.cost())
    };
    let table = Table::new(section, |row, subject, cell| {
        let cost = cell.cost();
        Some(match reference(row, subject) {
            Some(0) => format!("{cost} (was 0)"),
            Some(reference) => format!("{cost} ({:.2} x)", cost as f64 / reference as f64),
            None => cost.to_string(),
        })
    });
    let brackets = match unscaled {
        Some(_) => " (growth for each unit of work)",
        None if has_yardsticks(section) => " (against the first release)",
        None => "",
    };
    table.render(&format!("Cost: commands plus an eighth of the sectors{brackets}"))
}

fn times(section: &Section) -> Vec<String> {
    let micros = Table::new(section, |_, _, cell| Some(cell.time.as_micros().to_string()));
    let against = |other, row: &Row, cell: Measurement| {
        let other = section.find(row.scenario.name, other)?;
        Some(format!("{:.2}", cell.time.div_duration_f64(other.time)))
    };
    let small_calls = Table::new(section, |row, _, cell| {
        against(Subject::ChanFatFs, row, cell).filter(|_| SMALL_CALLS.contains(&row.scenario.name))
    });
    let sequential = Table::new(section, |row, _, cell| against(Subject::PlainCopy, row, cell));
    let sectors = Table::new(section, |row, _, Measurement { counts, .. }| {
        let plain = section.find(row.scenario.name, Subject::PlainCopy)?;
        let is_read = plain.counts.sectors_read > 0;
        let moved = if is_read { counts.sectors_read } else { counts.sectors_written };
        Some(format!("{:.3}", moved as f64 / plain.sectors() as f64))
    });
    let tables = [
        micros.render("Microseconds"),
        small_calls.render("Time of small calls against FatFs (target 1.5)"),
        sequential.render("Time against a plain copy (target 1.25; OCFS 2)"),
        sectors.render("Sectors moved against a plain copy"),
    ];
    tables.into_iter().flatten().collect()
}
