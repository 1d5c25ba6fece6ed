//! Takes FatFs's place in a build that could not fetch its source.

use super::Work;
use crate::{Ram, Result};

const ABSENT: &str = "FatFs is not in this build: run `cargo fetch`, and build again";

pub fn format(_: &Ram) -> Result<()> {
    Err(ABSENT.into())
}

pub fn run(_: &Ram, _: Work) -> Result<()> {
    Err(ABSENT.into())
}
