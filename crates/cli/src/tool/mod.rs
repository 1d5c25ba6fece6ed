//! The command line: a module for each command, with its arguments and its work.

mod attributes;
mod check;
mod copying;
mod create;
mod edit;
mod fuse;
mod get;
mod info;
mod key;
mod list;
mod maintain;
mod map;
mod mkdisk;
mod mode;
mod output;
mod put;
mod size;
mod slots;
mod target;

use std::io;
use std::process::ExitCode;

use clap::error::ErrorKind as UsageKind;
use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;

use crate::error::{Cause, Error, Result};
use crate::image::CHECK_SCRATCH;

const USAGE_ERROR: u8 = 2;

/// Build, inspect, convert and mount DiffFS, TFS, lowFS, OCFS and flat_fs disk images
#[derive(Debug, Parser)]
#[command(
    name = "hobbyfs",
    version,
    propagate_version = true,
    after_help = "Examples:
  hobbyfs mkfs disk.img --type tfs --from sysroot
  hobbyfs put disk.img kernel.elf /boot/kernel
  hobbyfs ls disk.img -lR
  hobbyfs cat disk.img /var/log/boot.txt
  hobbyfs mount disk.img mnt

`hobbyfs COMMAND --help` has more of each."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: target::Options,
}

#[derive(Debug, Subcommand)]
enum Command {
    Mkfs(create::Mkfs),
    Mkdisk(mkdisk::Mkdisk),
    Info(info::Info),
    Ls(list::Ls),
    Cat(get::Cat),
    Put(put::Put),
    Get(get::Get),
    Mkdir(edit::Mkdir),
    Rm(edit::Rm),
    Mv(edit::Mv),
    Ln(edit::Ln),
    Chmod(attributes::Chmod),
    Chown(attributes::Chown),
    Check(check::Check),
    Convert(create::Convert),
    Resize(maintain::Resize),
    Compact(maintain::Compact),
    Protect(maintain::Protect),
    Mount(fuse::Mount),
    /// Print a completion script for a shell
    #[command(after_help = "Examples:
  source <(hobbyfs completions bash)
  hobbyfs completions fish > ~/.config/fish/completions/hobbyfs.fish")]
    Completions {
        /// The shell to complete in
        #[arg(ignore_case = true)]
        shell: Shell,
    },
}

/// Runs the command in the process's arguments.
pub fn main() -> ExitCode {
    let Cli { command, options } = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => return refuse_usage(&error),
    };
    let outcome = match command {
        Command::Check(command) => return command.run(&options),
        Command::Mkfs(command) => command.run(&options),
        Command::Mkdisk(command) => command.run(&options),
        Command::Info(command) => command.run(&options),
        Command::Ls(command) => command.run(&options),
        Command::Cat(command) => command.run(&options),
        Command::Put(command) => command.run(&options),
        Command::Get(command) => command.run(&options),
        Command::Mkdir(command) => command.run(&options),
        Command::Rm(command) => command.run(&options),
        Command::Mv(command) => command.run(&options),
        Command::Ln(command) => command.run(&options),
        Command::Chmod(command) => command.run(&options),
        Command::Chown(command) => command.run(&options),
        Command::Convert(command) => command.run(&options),
        Command::Resize(command) => command.run(&options),
        Command::Compact(command) => command.run(&options),
        Command::Protect(command) => command.run(&options),
        Command::Mount(command) => command.run(&options),
        Command::Completions { shell } => print_completions(shell),
    };
    match outcome {
        Err(error) if !is_closed_pipe(&error) => {
            error.report();
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

/// Whether the reader of our output, such as `head`, has seen enough.
fn is_closed_pipe(error: &Error) -> bool {
    error.cause() == Cause::Host(io::ErrorKind::BrokenPipe)
}

fn print_completions(shell: Shell) -> Result {
    // The generator panics if it cannot write, so it gets a buffer.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "hobbyfs", &mut script);
    output::print(|out| out.write_all(&script))
}

/// Prints the help that was asked for, or else a mistake in the arguments as one line.
fn refuse_usage(error: &clap::Error) -> ExitCode {
    if !error.use_stderr() || error.kind() == UsageKind::DisplayHelpOnMissingArgumentOrSubcommand {
        let _ = error.print();
        return ExitCode::from(if error.use_stderr() { USAGE_ERROR } else { 0 });
    }
    let text = error.to_string();
    let paragraphs = text.trim_start_matches("error: ").split("\n\n");
    let said =
        paragraphs.take_while(|text| !text.starts_with("Usage:") && !text.starts_with("For "));
    let said: Vec<_> =
        said.map(|text| text.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    let lenient = Cli::command().ignore_errors(true).try_get_matches().unwrap_or_default();
    let command = lenient.subcommand_name();
    Error::new(command.unwrap_or("usage"), format_args!("{} (see --help)", said.join("; ")))
        .report();
    // To whoever reads fsck's statuses, 2 would mean "repaired; reboot".
    ExitCode::from(if command == Some("check") { check::COULD_NOT_CHECK } else { USAGE_ERROR })
}
