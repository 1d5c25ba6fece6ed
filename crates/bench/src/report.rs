//! Results as Markdown tables and as JSON.

use hobbyfs_bench::{Measurement, Subject, Workload};
use serde_json::json;

pub struct Section {
    pub title: &'static str,
    pub scale: usize,
    pub subjects: Vec<Subject>,
    pub rows: Vec<Row>,
}

pub struct Row {
    pub workload: Workload,
    pub name: String,
    /// One for each subject; `None` where the workload does not apply.
    pub cells: Vec<Option<Measurement>>,
}

pub fn json(sections: &[Section]) -> String {
    let mut objects = Vec::new();
    for section in sections {
        for row in &section.rows {
            for (subject, cell) in section.subjects.iter().zip(&row.cells) {
                objects.extend(cell.map(|Measurement { counts, time }| {
                    json!({
                        "driver": subject.name(),
                        "workload": row.name,
                        "memory": subject.memory(),
                        "scale": section.scale,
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

/// The first section is the one that the others are compared with.
pub fn tables(sections: &[Section]) -> String {
    let Some(main) = sections.first() else { return String::new() };
    let mut tables = Vec::new();
    for section in sections {
        tables.push(table(
            &format!("Commands, {}", section.title),
            section,
            &|index, column, cell| {
                let (commands, work) =
                    (cell.counts.commands(), section.rows[index].workload.work_at(section.scale));
                match main.rows[index].cells[column].filter(|_| section.scale != 1) {
                    Some(base) => Some(format!(
                        "{commands} ({:.2} x)",
                        commands as f64 / (work as u64 * base.counts.commands()) as f64
                    )),
                    None => Some(commands.to_string()),
                }
            },
        ));
    }
    tables.push(table("Microseconds", main, &|_, _, cell| Some(cell.time.as_micros().to_string())));
    let floor = |index: usize| main.rows[index].cells.last().copied().flatten();
    tables.push(table("Time against a plain copy", main, &|index, _, cell| {
        Some(format!("{:.2}", cell.time.div_duration_f64(floor(index)?.time)))
    }));
    tables.push(table("Sectors moved against a plain copy", main, &|index, _, cell| {
        let (ours, plain) = (cell.counts, floor(index)?.counts);
        let moved = if plain.sectors_read > 0 { ours.sectors_read } else { ours.sectors_written };
        Some(format!("{:.3}", moved as f64 / (plain.sectors_read + plain.sectors_written) as f64))
    }));
    tables.join("\n\n")
}

/// The text for a measurement, given its row and column.
type Cell<'a> = &'a dyn Fn(usize, usize, Measurement) -> Option<String>;

fn table(title: &str, section: &Section, text: Cell) -> String {
    let names = section.subjects.iter().map(|subject| subject.name().to_owned());
    let mut lines = vec![["workload".into()].into_iter().chain(names).collect::<Vec<_>>()];
    for (index, row) in section.rows.iter().enumerate() {
        let cells: Vec<_> = row
            .cells
            .iter()
            .enumerate()
            .map(|(column, cell)| text(index, column, (*cell)?))
            .collect();
        if cells.iter().any(Option::is_some) {
            let cells = cells.into_iter().map(|cell| cell.unwrap_or_else(|| "-".into()));
            lines.push([row.name.clone()].into_iter().chain(cells).collect());
        }
    }
    format!("{title}\n\n{}", markdown(lines))
}

/// The first line is the heading, and all columns but the first are numbers.
pub fn markdown(mut lines: Vec<Vec<String>>) -> String {
    let widths: Vec<_> = (0..lines[0].len())
        .map(|column| lines.iter().map(|line| line[column].len()).max().unwrap_or(0))
        .collect();
    let rule = |(column, &width): (usize, &usize)| {
        "-".repeat(width - 1) + if column == 0 { "-" } else { ":" }
    };
    lines.insert(1, widths.iter().enumerate().map(rule).collect());
    let render = |line: &Vec<String>| {
        let pad = |(column, (cell, &width))| {
            if column == 0 { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
        };
        format!(
            "| {} |",
            line.iter().zip(&widths).enumerate().map(pad).collect::<Vec<_>>().join(" | ")
        )
    };
    lines.iter().map(render).collect::<Vec<_>>().join("\n")
}
