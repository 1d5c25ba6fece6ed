//! `check`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use console::style;
use hobbyfs::{Finding, Format, Problem};
use serde_json::{Value, json};

use super::slots::Slots;
use super::target::{Options, require_writable, tidy};
use super::{CHECK_SCRATCH, is_closed_pipe, output};
use crate::error::{Context, Result};
use crate::image::Access;
use crate::progress::Progress;

const REPAIRED: u8 = 1;
const PROBLEMS_LEFT: u8 = 4;
pub const COULD_NOT_CHECK: u8 = 8;

/// A badly damaged volume can have millions of findings. Those past this many are only counted.
const MOST_LISTED: usize = 10_000;

/// Check a volume, and repair what is unambiguous
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  hobbyfs check disk.img
  hobbyfs check disk.img --repair

Exit status, as fsck: 0 clean, 1 repaired, 4 problems left, 8 could not check.")]
pub struct Check {
    /// The disk image
    image: PathBuf,
    /// Mend what can be mended without losing data
    #[arg(long)]
    repair: bool,
    /// Print a JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Debug, Default)]
struct Tally {
    /// Each as a sentence and as JSON.
    listed: Vec<(String, Value)>,
    repaired: u64,
    remaining: u64,
    nodes: u64,
    is_any_mendable: bool,
}

impl Tally {
    fn add(&mut self, finding: &Finding) {
        *if finding.repaired { &mut self.repaired } else { &mut self.remaining } += 1;
        self.is_any_mendable |= finding.mendable;
        if self.listed.len() < MOST_LISTED {
            let mut object = json!({
                "problem": format!("{:?}", finding.problem),
                "message": finding.to_string(),
                "sector": finding.sectors.start,
                "sectors": finding.sectors.len,
                "slot": finding.slot,
                "mendable": finding.mendable,
                "repaired": finding.repaired,
            });
            output::set_name(&mut object, "name", finding.name);
            self.listed.push((finding.to_string(), object));
        }
    }

    fn status(&self) -> u8 {
        match (self.remaining, self.repaired) {
            (0, 0) => 0,
            (0, _) => REPAIRED,
            _ => PROBLEMS_LEFT,
        }
    }
}

impl Check {
    pub fn run(self, options: &Options) -> ExitCode {
        let checked = self.check(options).and_then(|(name, format, tally)| {
            match if self.json {
                print_json(format, &tally)
            } else {
                self.print(&name, format, &tally)
            } {
                Err(error) if !is_closed_pipe(&error) => Err(error),
                _ => Ok(tally.status()),
            }
        });
        ExitCode::from(checked.unwrap_or_else(|error| {
            error.report();
            if self.json {
                let _ = output::print_json(&json!({ "clean": false, "error": error.to_string() }));
            }
            COULD_NOT_CHECK
        }))
    }

    fn check(&self, options: &Options) -> Result<(String, Format, Tally)> {
        let access = if self.repair { options.write_access() } else { Access::Read };
        let (mut image, mut scratch) = (options.open(&self.image, access)?, vec![0; CHECK_SCRATCH]);
        let name = image.name_of(image.partition);
        image.device.meter = Some(Progress::meter("checking"));
        let (mut found, mut mended) = (Tally::default(), Tally::default());
        // A volume that is clean without the hole at its end is clean with it.
        if let Some(part) = image.ocfs_part_in_use() {
            let mut part = image.mount_part(part)?;
            let report = part.check(&mut scratch, |_| {}).about(&name)?;
            if report.is_clean() && !(self.repair && report.untidy) {
                return Ok((name, part.driver().format(), Tally { nodes: report.nodes, ..found }));
            }
        }
        let mut volume = image.mount(true)?;
        let format = volume.driver().format();
        let report = volume.check(&mut scratch, |finding| {
            found.add(finding);
            // Mounting for the repair will finish this without a word.
            if finding.problem == Problem::Unfinished {
                let mut finished = *finding;
                finished.repaired = true;
                mended.add(&finished);
            }
        });
        let report = report.about(&name)?;
        found.nodes = report.nodes;
        if !self.repair {
            return Ok((name, format, found));
        }
        let mut volume = image.mount_for_repair()?;
        if found.remaining > 0 || (report.untidy && !volume.is_read_only()) {
            require_writable(&volume, &name)?;
            let repaired = volume.repair(&mut scratch, |finding| mended.add(finding));
            found.nodes = repaired.about(&name)?.nodes;
        }
        if mended.remaining == 0 {
            tidy(&mut volume, &Slots::default(), &name)?;
        }
        volume.sync().about(&name)?;
        Ok((name, format, Tally { nodes: found.nodes, ..mended }))
    }

    fn print(&self, name: &str, format: Format, tally: &Tally) -> Result {
        let problems = |number| output::count(number, "problem", "problems");
        let verdict = match (tally.remaining, tally.repaired) {
            (0, 0) => style("clean".into()).green(),
            (0, repaired) => style(format!("{} repaired", problems(repaired))).yellow(),
            (left, _) if !self.repair && !tally.is_any_mendable => {
                style(format!("{}; a repair cannot help", problems(left))).red()
            }
            (left, _) if !self.repair => style(format!("{}; try --repair", problems(left))).red(),
            (left, repaired) => {
                style(format!("{} left, {repaired} repaired", problems(left))).red()
            }
        };
        output::print(|out| {
            tally.listed.iter().try_for_each(|(sentence, _)| writeln!(out, "{sentence}"))?;
            match tally.remaining + tally.repaired - tally.listed.len() as u64 {
                0 => {}
                unlisted => writeln!(out, "And {unlisted} more.")?,
            }
            let entries = output::count(tally.nodes.saturating_sub(1), "entry", "entries");
            writeln!(out, "{name}: {format}, {entries}: {verdict}")
        })
    }
}

fn print_json(format: Format, tally: &Tally) -> Result {
    output::print_json(&json!({
        "format": format.name(),
        "clean": tally.status() == 0,
        "entries": tally.nodes.saturating_sub(1),
        "repaired": tally.repaired,
        "remaining": tally.remaining,
        "findings": tally.listed.iter().map(|(_, object)| object).collect::<Vec<_>>(),
    }))
}
