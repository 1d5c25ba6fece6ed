//! Compiles ChaN's FatFs from the source that the `fatfs-embedded` crate carries.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;

const GLUE: &str = "src/subjects/chan/glue.c";

fn main() {
    println!("cargo::rustc-check-cfg=cfg(has_fatfs)");
    println!("cargo::rerun-if-changed={GLUE}");
    let source = match find_source(&["--offline"]).or_else(|_| find_source(&[])) {
        Ok(source) => source,
        Err(error) => {
            println!("cargo::warning=the benchmark is built without FatFs: {error}");
            // A file that does not exist makes the next build try again.
            println!("cargo::rerun-if-changed=fatfs-was-not-found");
            return;
        }
    };
    cc::Build::new()
        .include(&source)
        .files([source.join("ff.c"), source.join("ffunicode.c"), GLUE.into()])
        .opt_level(3)
        .debug(false)
        .warnings(false)
        .compile("fatfs");
    println!("cargo::rustc-cfg=has_fatfs");
}

/// Asks cargo, which fetches the crate if it must. The platform is one for which our manifest
/// depends on it.
fn find_source(flags: &[&str]) -> Result<PathBuf, Box<dyn Error>> {
    let output = Command::new(std::env::var("CARGO")?)
        .args(["metadata", "--format-version=1", "--filter-platform=x86_64-unknown-none"])
        .args(flags)
        .output()?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).replace('\n', " ").into());
    }
    let metadata: serde_json::Value = serde_json::from_slice(&output.stdout)?;
    let mut packages = metadata["packages"].as_array().into_iter().flatten();
    let manifest = packages
        .find(|package| package["name"] == "fatfs-embedded")
        .and_then(|package| package["manifest_path"].as_str())
        .ok_or("cargo does not list fatfs-embedded")?;
    Ok(Path::new(manifest).with_file_name("fatfs/source"))
}
