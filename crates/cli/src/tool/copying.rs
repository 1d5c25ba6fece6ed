//! The options of every command that copies a tree into a volume.

use clap::Args;

use crate::tree::{Owner, Rules};

#[derive(Debug, Args)]
pub struct Copying {
    /// Leave out what matches, such as '*.o' or /usr/share/doc; can be repeated
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// Replace every link with a copy, and not only those that the format cannot hold
    #[arg(short = 'L', long)]
    dereference: bool,
    /// Name and leave out what cannot go in (loops, dangling links, devices, long names, damage)
    #[arg(long)]
    skip_errors: bool,
    /// Give everything this owner (ocfs)
    #[arg(long, value_name = "UID:GID", value_parser = Owner::parse)]
    owner: Option<Owner>,
}

impl Copying {
    pub fn rules(&self) -> Rules {
        let Self { ref exclude, dereference, skip_errors, owner } = *self;
        Rules { exclude: exclude.clone(), dereference, skip_errors, owner }
    }
}
