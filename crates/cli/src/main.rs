//! The `hobbyfs` command.

fn main() -> std::process::ExitCode {
    hobbyfs_cli::main()
}
