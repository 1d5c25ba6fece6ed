//! A scratch directory with the tool on its `PATH`.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

pub const FORMATS: [&str; 5] = ["difffs", "tfs", "lowfs", "ocfs", "flatfs"];

pub struct Work(TempDir);

impl Work {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `tree`, which every format can hold, and its copy in an 8 MiB `disk.img`.
    pub fn with_image(format: &str) -> Self {
        let work = Self::with_tree();
        work.ok(&format!("hobbyfs mkfs disk.img --type {format} --size 8M --from tree"));
        work
    }

    pub fn with_tree() -> Self {
        let work = Self::new();
        work.ok("mkdir -p tree/docs/deep tree/void && echo hello > tree/docs/hello.txt
            : > tree/empty && echo été > 'tree/docs/deep/café 日本'");
        work.noise("tree/big", 300_001);
        work
    }

    /// With a reference disk as `disk.img`. Also returns its manifest.
    pub fn with_fixture(name: &str) -> (Self, String) {
        let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures").join(name);
        let work = Self::new();
        fs::copy(fixture.with_extension("img.gz"), work.path("disk.img.gz")).unwrap();
        work.ok("gzip -dc disk.img.gz > disk.img");
        (work, fs::read_to_string(fixture.with_extension("tsv")).unwrap_or_default())
    }

    /// Whether these programs are installed. If not the test is to skip, which CI does not allow.
    pub fn has(&self, programs: &str) -> bool {
        let script = format!("for program in {programs}; do command -v $program; done");
        let present = self.shell(&script).output().unwrap().status.success();
        if !present {
            let notice = format!("SKIPPED, as it needs {programs}: run `cargo xtask setup`\n");
            assert!(std::env::var_os("CI").is_none(), "{notice}");
            // The harness would hide an `eprintln!`.
            std::io::stderr().write_all(notice.as_bytes()).unwrap();
        }
        present
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    /// Makes a file of bytes that depend on its length and never repeat at a round offset.
    pub fn noise(&self, name: &str, len: u64) {
        let byte = |at: u64| ((at + len).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 56) as u8;
        self.write(name, (0..len).map(byte).collect::<Vec<_>>());
    }

    /// Changes the bytes of `disk.img`.
    pub fn patch(&self, change: impl FnOnce(&mut [u8])) {
        let mut image = self.read("disk.img");
        change(&mut image);
        self.write("disk.img", image);
    }

    /// A shell that stops at the first command that fails.
    pub fn shell(&self, script: &str) -> Command {
        let tools = Path::new(env!("CARGO_BIN_EXE_hobbyfs")).parent().unwrap();
        let mut command = Command::new("sh");
        command.args(["-ec", &format!("umask 022\n{script}")]).current_dir(&self.0);
        command.env(
            "PATH",
            format!("{}:{}:/usr/sbin:/sbin", tools.display(), std::env::var("PATH").unwrap()),
        );
        for variable in ["SOURCE_DATE_EPOCH", "NO_COLOR", "CLICOLOR", "CLICOLOR_FORCE"] {
            command.env_remove(variable);
        }
        command.stdin(Stdio::null());
        command
    }

    /// Requires an exit status, and returns standard output and standard error.
    #[track_caller]
    pub fn exits(&self, status: i32, script: &str) -> (String, String) {
        let output = self.shell(script).output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        assert_eq!(output.status.code(), Some(status), "{script}\n{out}{err}");
        (out, err)
    }

    /// Requires success with nothing on standard error, and returns standard output.
    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        let (out, err) = self.exits(0, script);
        assert_eq!(err, "", "{script}");
        out
    }

    #[track_caller]
    pub fn json(&self, script: &str) -> Value {
        serde_json::from_str(&self.ok(script)).unwrap()
    }

    /// Requires a failure with one line for each of `causes`, which leaves no new file behind and
    /// `disk.img` as it was.
    #[track_caller]
    pub fn refuses(&self, script: &str, causes: &[&str]) {
        let state = || (self.ok("ls -A"), fs::read(self.path("disk.img")).ok());
        let before = state();
        assert_lines(&self.exits(1, script).1, causes);
        assert!(state() == before, "something changed: {script}");
    }
}

/// Requires that each line of `text` holds the next of `parts`.
#[track_caller]
pub fn assert_lines(text: &str, parts: &[&str]) {
    let matches = text.lines().zip(parts).all(|(line, part)| line.contains(part));
    assert!(matches && text.lines().count() == parts.len(), "expected {parts:#?}, not:\n{text}");
}

/// Where `wanted` first occurs in `image`.
pub fn find(image: &[u8], wanted: &str) -> usize {
    image.windows(wanted.len()).position(|bytes| bytes == wanted.as_bytes()).unwrap()
}
