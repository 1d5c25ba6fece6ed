//! Code size: builds the program in `footprint/` once for each driver, and measures it.

use std::path::Path;
use std::process::Command;

use hobbyfs::Format;
use hobbyfs_bench::Result;

use crate::table::markdown;

pub fn table() -> Result<String> {
    let mut lines = vec![["driver", "code", "constants"].map(String::from).to_vec()];
    for format in Format::ALL {
        let sections = build(format.name())?;
        let size = |wanted| {
            sections.lines().find_map(|line| line.strip_prefix(wanted)?.split_whitespace().next())
        };
        lines.push(
            [Some(format.name()), size(".text "), size(".rodata ")]
                .map(|cell| cell.unwrap_or("-").into())
                .to_vec(),
        );
    }
    Ok(format!("Bytes, for one read-write driver with the path layer\n\n{}", markdown(lines)))
}

/// The output of `size -A`.
fn build(feature: &str) -> Result<String> {
    let here = Path::new(env!("CARGO_MANIFEST_DIR"));
    let target = here.join("../../target/footprint");
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(here.join("footprint")).env("CARGO_TARGET_DIR", &target);
    cargo.args(["rustc", "--quiet", "--release", "--features", feature, "--"]);
    cargo.args(["-Clink-arg=-nostartfiles", "-Crelocation-model=static"]);
    if !cargo.status()?.success() {
        return Err(format!("could not build the {feature} footprint").into());
    }
    let size = Command::new("size").arg("-A").arg(target.join("release/footprint")).output();
    Ok(String::from_utf8(size.map_err(|error| format!("size, from binutils: {error}"))?.stdout)?)
}
