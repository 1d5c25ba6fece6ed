//! `cargo xtask bench`: every workload on every subject, as tables or as JSON.

mod arguments;
mod footprint;
mod report;
mod sections;
mod table;

use std::io::{self, Write};
use std::process::ExitCode;

use arguments::Arguments;
use clap::Parser;
use hobbyfs_bench::{Result, Scenario};

fn main() -> ExitCode {
    let outcome = match Arguments::try_parse() {
        Ok(arguments) => run(&arguments),
        Err(error) if error.use_stderr() => Err(error.into()),
        Err(help) => Ok(help.to_string()),
    };
    if let Err(error) = outcome.and_then(|text| Ok(writeln!(io::stdout(), "{text}")?)) {
        eprintln!("{error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

fn run(arguments: &Arguments) -> Result<String> {
    if arguments.footprint {
        return footprint::table();
    }
    if arguments.list {
        let names: Vec<_> = Scenario::all().iter().map(|scenario| scenario.name).collect();
        return Ok(names.join("\n"));
    }
    let sections = sections::measure(arguments)?;
    Ok(if arguments.json { report::json(&sections) } else { report::tables(&sections) })
}
