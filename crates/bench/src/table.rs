//! Lays out Markdown tables.

use hobbyfs_bench::{Measurement, Subject};

use crate::sections::{Row, Section};

/// A line for each workload of a section. Empty lines and columns are left out.
pub struct Table<'a> {
    section: &'a Section,
    columns: Vec<(&'static str, Vec<Option<String>>)>,
}

impl<'a> Table<'a> {
    /// A column for each subject.
    pub fn new(
        section: &'a Section,
        text: impl Fn(&Row, Subject, Measurement) -> Option<String>,
    ) -> Self {
        let mut table = Self { section, columns: Vec::new() };
        for (index, &subject) in section.subjects.iter().enumerate() {
            table.add_column(subject.name(), |row| text(row, subject, row.cells[index]?));
        }
        table
    }

    pub fn add_column(&mut self, heading: &'static str, text: impl Fn(&Row) -> Option<String>) {
        let cells: Vec<_> = self.section.rows.iter().map(text).collect();
        if cells.iter().any(Option::is_some) {
            self.columns.push((heading, cells));
        }
    }

    /// `None` if there is nothing in it.
    pub fn render(&self, title: &str) -> Option<String> {
        let mut headings = vec!["workload".to_owned()];
        headings.extend(self.columns.iter().map(|(heading, _)| heading.to_string()));
        let mut lines = vec![headings];
        for (index, row) in self.section.rows.iter().enumerate() {
            let cells = self.columns.iter().map(|(_, cells)| cells[index].as_deref());
            if cells.clone().any(|cell| cell.is_some()) {
                let mut line = vec![self.section.name_of(row)];
                line.extend(cells.map(|cell| cell.unwrap_or("-").to_owned()));
                lines.push(line);
            }
        }
        let conditions = self.section.conditions.title();
        (lines.len() > 1).then(|| format!("{title}, {conditions}\n\n{}", markdown(lines)))
    }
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
