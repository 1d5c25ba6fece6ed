//! Uses the project as a stranger would, from a directory outside the checkout: once by a git URL
//! and once from the archives that would be published. Each time it installs the tool, makes a
//! disk with it, boots a new kernel on that disk, and reads what the kernel wrote.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use hobbyfs::Format;
use hobbyfs::blockdev::RomDisk;
use hobbyfs_cli::Mkfs;

use crate::packages::{Consent, GIT, QEMU};
use crate::process::{build_dir, cargo, output, root, run};
use crate::qemu::Machine;
use crate::target::{BARE_METAL, Target};
use crate::{c_kernel, demo, kernel};

/// One way to get the project.
struct Source {
    /// The value of `hobbyfs` under `[dependencies]`.
    dependency: String,
    /// What `cargo install` is told to install.
    tool: Vec<String>,
    /// Cargo configuration that stands in for the registry.
    config: String,
}

/// Tries both ways.
pub fn in_rust(consent: Consent) -> Result<()> {
    GIT.ensure(consent)?;
    QEMU.ensure(consent)?;
    let target = Target::obtain(BARE_METAL, consent)?;
    for (way, obtain) in [("a git URL", by_git as fn(&Path) -> _), ("archives", from_archives)] {
        eprintln!("Using hobbyfs from {way}");
        let home = tempfile::tempdir()?;
        let source = obtain(home.path())?;
        try_out(home.path(), &source, target)?;
    }
    Ok(())
}

/// Builds the C kernel from a copy of its sources and the library's two files, and boots it.
pub fn in_c(consent: Consent) -> Result<()> {
    QEMU.ensure(consent)?;
    eprintln!("Using hobbyfs from C");
    let home = tempfile::tempdir()?;
    let kernel = c_kernel::build_in(home.path(), "-Werror", consent)?;
    let disk = home.path().join("disk.img");
    Mkfs::new(Format::Tfs).size(4 << 20).create(&disk)?;
    Machine::new(&kernel).disk(0, &disk).transcript("write /tfs/output from C\n")?;
    let (mut memory, mut contents) = ([0; hobbyfs::MIN_MEMORY], [0; 16]);
    let mut volume = hobbyfs::mount(RomDisk::new(fs::read(&disk)?), &mut memory)?;
    ensure!(volume.read("/output", &mut contents)? == b"from C\n", "the file differs");
    Ok(())
}

/// A repository of the working tree, so that uncommitted changes are checked too.
fn by_git(_home: &Path) -> Result<Source> {
    // Cargo keeps a clone for every URL that it has seen, so this one stays the same.
    let repository = build_dir("new-user").join("hobbyfs.git");
    run(Command::new("git").args(["init", "--quiet", "--bare"]).arg(&repository))?;
    for arguments in [
        &["add", "--all"][..],
        &["commit", "--quiet", "--no-gpg-sign", "--allow-empty", "-m", "Snapshot"],
    ] {
        let mut git = Command::new("git");
        git.current_dir(root()).env("GIT_DIR", &repository).env("GIT_WORK_TREE", root());
        git.env_remove("GIT_INDEX_FILE").args(["-c", "user.name=xtask", "-c", "user.email="]);
        run(git.args(arguments))?;
    }
    let url = format!("file://{}", repository.display());
    Ok(Source {
        dependency: format!("{{ git = {url:?} }}"),
        tool: vec![format!("--git={url}"), "--locked".into(), "hobbyfs-cli".into()],
        config: String::new(),
    })
}

fn from_archives(home: &Path) -> Result<Source> {
    // Building from the archives is what follows, so Cargo need not verify them as well.
    let package = ["package", "--quiet", "--workspace", "--no-verify", "--allow-dirty"];
    run(cargo().args(package).arg("--target-dir").arg(home))?;
    let version = env!("CARGO_PKG_VERSION");
    let mut config = String::from("[patch.crates-io]\n");
    for archive in files_in(&home.join("package"))? {
        let file_name = archive.file_name().unwrap_or_default().to_string_lossy();
        let Some(name) = file_name.strip_suffix(&format!("-{version}.crate")) else { continue };
        run(Command::new("tar").current_dir(home).arg("-xzf").arg(&archive))?;
        config += &format!("{name} = {{ path = \"{name}-{version}\" }}\n");
    }
    let tool = vec![format!("--path=hobbyfs-cli-{version}")];
    Ok(Source { dependency: format!("{version:?}"), tool, config })
}

fn try_out(home: &Path, source: &Source, target: Target) -> Result<()> {
    fs::create_dir(home.join(".cargo"))?;
    fs::write(home.join(".cargo/config.toml"), &source.config)?;
    // Only that it installs and works is in question, so it is built the quick way.
    let mut install = cargo();
    install
        .current_dir(home)
        .args(["install", "--quiet", "--debug", "--root=."])
        .args(&source.tool);
    install.env("CARGO_PROFILE_DEV_OPT_LEVEL", "0").env("CARGO_PROFILE_DEV_DEBUG", "false");
    run(install.env("CARGO_TARGET_DIR", build_dir("new-user")))?;
    let tool = |arguments: &[&str]| {
        output(Command::new(home.join("bin/hobbyfs")).current_dir(home).args(arguments))
    };

    let project = home.join("my-kernel");
    write_project(&project, &source.dependency)?;
    // The project's Cargo fetches, because Debian's fails on git URLs with the libgit2 beside it.
    run(cargo().current_dir(&project).args(["fetch", "--quiet"]))?;
    run(target.cargo("build")?.current_dir(&project).arg("--quiet"))?;

    let contents = demo::primes();
    fs::write(home.join("input"), &contents)?;
    tool(&["mkfs", "disk.img", "--type=tfs", "--size=4M"])?;
    tool(&["put", "disk.img", "input", "/input"])?;
    let kernel = target.binary("debug", "my-kernel");
    Machine::new(&kernel).disk(0, &home.join("disk.img")).transcript("")?;
    ensure!(tool(&["cat", "disk.img", "/output"])? == contents.trim_end(), "the copy differs");
    tool(&["check", "disk.img"]).map(drop)
}

/// A kernel with default features and no flags but the one that any kernel needs.
fn write_project(project: &Path, dependency: &str) -> Result<()> {
    let example = kernel::source_dir();
    fs::create_dir_all(project.join("src/machine/x86"))?;
    fs::create_dir(project.join(".cargo"))?;
    let manifest = format!(
        "[package]\nname = \"my-kernel\"\nedition = \"2024\"\n\n\
         [dependencies]\nhobbyfs = {dependency}\nspin = \"0.12\"\n"
    );
    fs::write(project.join("Cargo.toml"), manifest)?;
    let config = "[build]\nrustflags = [\"-Crelocation-model=static\"]\n";
    fs::write(project.join(".cargo/config.toml"), config)?;
    fs::copy(root().join("crates/xtask/new-user/main.rs"), project.join("src/main.rs"))?;
    let machine = example.join("src/machine");
    let files =
        [files_in(&machine)?, files_in(&machine.join("x86"))?, vec![example.join("build.rs")]];
    for file in files.concat().iter().filter(|path| path.is_file()) {
        fs::copy(file, project.join(file.strip_prefix(&example)?))?;
    }
    Ok(())
}

fn files_in(directory: &Path) -> Result<Vec<PathBuf>> {
    fs::read_dir(directory)?.map(|entry| Ok(entry?.path())).collect()
}
