//! Boots a kernel under QEMU, with its serial port as standard input and output.

use std::io::{self, IsTerminal, Read, Write};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use crate::platform::Platform;

/// QEMU's exit status when the kernel writes its success or failure code to the exit device.
const KERNEL_SUCCEEDED: i32 = 0x10 * 2 + 1;
const KERNEL_FAILED: i32 = 0x11 * 2 + 1;
const CTRL_D: u8 = 0x04;
/// Only a hang reaches this, even on a busy machine.
const SCRIPT_TIMEOUT: Duration = Duration::from_secs(600);

/// A machine that is not switched on yet. Its positions for disks run from 0, the primary IDE
/// master or the first virtio slot, to 3.
#[derive(Debug)]
pub struct Machine {
    qemu: Command,
    platform: Platform,
    timeout: Duration,
}

impl Machine {
    /// A machine with no drives, of the kind that boots the ELF file `kernel`.
    pub fn new(kernel: &Path) -> Self {
        let mut machine = Self::without_kernel(Platform::of(kernel));
        machine.qemu.arg("-kernel").arg(kernel);
        machine
    }

    /// A machine whose firmware boots from its first disk.
    pub fn without_kernel(platform: Platform) -> Self {
        let mut qemu = Command::new(platform.program());
        qemu.args(platform.arguments());
        qemu.args(["-accel", "tcg", "-m", "64", "-nodefaults", "-no-reboot", "-display", "none"]);
        qemu.args(["-serial", "chardev:console"]);
        Self { qemu, platform, timeout: SCRIPT_TIMEOUT }
    }

    /// Gives QEMU one more option, or another value for one.
    pub fn option(mut self, name: &str, value: &str) -> Self {
        self.qemu.args([name, value]);
        self
    }

    /// How long a script may take before the kernel is held to hang.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// What kind of machine it is.
    pub fn platform(&self) -> Platform {
        self.platform
    }

    /// Sets a property of every device of a kind, as `driver.property=value`.
    pub fn global(self, setting: &str) -> Self {
        self.option("-global", setting)
    }

    /// Attaches raw images at the first positions.
    pub fn disks(self, images: &[impl AsRef<Path>]) -> Self {
        images
            .iter()
            .enumerate()
            .fold(self, |machine, (at, image)| machine.disk(at, image.as_ref()))
    }

    /// Attaches a raw image.
    pub fn disk(self, position: usize, image: &Path) -> Self {
        self.drive(position, &raw_image(image))
    }

    /// Attaches whatever QEMU's `-drive` `options` describe. The guest sees the host's I/O errors,
    /// which by default could pause it for ever.
    pub fn drive(mut self, position: usize, options: &str) -> Self {
        let options = format!("rerror=report,werror=report,{options}");
        self.qemu.args(self.platform.drive_arguments(position, &options));
        self
    }

    /// Runs the machine on our own standard input and output, until it stops.
    pub fn run(mut self) -> Result<()> {
        let mut child = if io::stdin().is_terminal() {
            eprintln!("Type `help` for the commands. If the kernel hangs, Ctrl-] x ends QEMU.");
            // Ctrl-C and Ctrl-A are left to the shell's line editor.
            self.qemu.args(["-chardev", "stdio,id=console,mux=on,signal=off", "-echr", "0x1d"]);
            self.qemu.spawn().context("cannot start QEMU")?
        } else {
            self.spawn_fed(io::stdin())?
        };
        verdict(child.wait()?)
    }

    /// Starts the machine with its output captured, and types `script`. Its input stays open.
    pub fn start(mut self, script: &str) -> Result<Running> {
        let deadline = Instant::now() + self.timeout;
        self.qemu.stdout(Stdio::piped());
        let (input, keyboard) = io::pipe()?;
        let mut child = self.spawn_fed(io::Cursor::new(script.to_owned()).chain(input))?;
        let mut stdout = child.stdout.take().context("QEMU has no standard output")?;
        let (sender, chunks) = mpsc::channel();
        thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(len @ 1..) = stdout.read(&mut buffer)
                && sender.send(buffer[..len].to_vec()).is_ok()
            {}
        });
        Ok(Running { child, keyboard: Some(keyboard), chunks, output: Vec::new(), deadline })
    }

    /// Runs `script` to a clean shutdown, and returns all that the kernel printed.
    pub fn transcript(self, script: &str) -> Result<String> {
        self.start(script)?.finish()
    }

    fn spawn_fed(mut self, input: impl Read + Send + 'static) -> Result<Child> {
        self.qemu.args(["-chardev", "stdio,id=console"]).stdin(Stdio::piped());
        let mut child = self.qemu.spawn().context("cannot start QEMU")?;
        let serial = child.stdin.take().context("QEMU has no standard input")?;
        // A closed pipe only means that the kernel stopped first, which its status explains.
        thread::spawn(move || feed(input, serial));
        Ok(child)
    }
}

/// A machine that is running a script. Dropping it pulls the plug.
#[derive(Debug)]
pub struct Running {
    child: Child,
    /// Dropping this ends the input.
    keyboard: Option<io::PipeWriter>,
    chunks: Receiver<Vec<u8>>,
    output: Vec<u8>,
    deadline: Instant,
}

impl Running {
    /// Waits until the kernel has printed `text`.
    pub fn wait_for(&mut self, text: &str) -> Result<()> {
        while !self.text().contains(text) {
            if !self.receive()? {
                bail!("the kernel stopped without printing {text:?}:\n{}", self.text());
            }
        }
        Ok(())
    }

    /// Types `text`.
    pub fn send(&mut self, text: &str) -> Result<()> {
        Ok(self.keyboard.as_mut().context("the input has ended")?.write_all(text.as_bytes())?)
    }

    /// Ends the input, waits for a clean shutdown, and returns all that the kernel printed.
    pub fn finish(mut self) -> Result<String> {
        self.keyboard = None;
        while self.receive()? {}
        verdict(self.child.wait()?).with_context(|| self.text())?;
        Ok(self.text())
    }

    /// Returns false at the end of the output.
    fn receive(&mut self) -> Result<bool> {
        match self.chunks.recv_timeout(self.deadline.saturating_duration_since(Instant::now())) {
            Ok(chunk) => self.output.extend(chunk),
            Err(RecvTimeoutError::Disconnected) => return Ok(false),
            Err(RecvTimeoutError::Timeout) => bail!("the kernel hangs after:\n{}", self.text()),
        }
        Ok(true)
    }

    fn text(&self) -> String {
        String::from_utf8_lossy(&self.output).into_owned()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // Both fail only if QEMU has gone already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The options that make [`Machine::drive`] attach a raw image.
pub fn raw_image(path: &Path) -> String {
    format!("format=raw,file.filename={}", escape(path))
}

/// `path` as the value of a QEMU option.
pub fn escape(path: &Path) -> String {
    path.to_string_lossy().replace(',', ",,")
}

/// Copies `input` to the serial port. A serial line cannot be closed, so the end is sent as Ctrl-D
/// on a line of its own.
fn feed(mut input: impl Read, mut serial: impl Write) -> io::Result<()> {
    let (mut buffer, mut last) = ([0; 4096], b'\n');
    while let Ok(len @ 1..) = input.read(&mut buffer) {
        serial.write_all(&buffer[..len])?;
        last = buffer[len - 1];
    }
    serial.write_all(if last == b'\n' { &[CTRL_D] } else { &[b'\n', CTRL_D] })
}

fn verdict(status: ExitStatus) -> Result<()> {
    match status.code() {
        Some(KERNEL_SUCCEEDED) => Ok(()),
        Some(KERNEL_FAILED) => bail!("the kernel failed"),
        Some(0) => bail!("the machine was reset or switched off before the kernel shut down"),
        _ => bail!("QEMU failed with {status}"),
    }
}
