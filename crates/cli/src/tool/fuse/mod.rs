//! `mount`, through FUSE.

mod attributes;
mod contents;
mod inodes;
mod links;
mod mounted;
mod namespace;
mod protocol;
mod remembered;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use clap::Args;
use fuser::{Config, MountOption, Session};
use hobbyfs::Format;
use hobbyfs::blockdev::BlockDevice;
use mounted::Mounted;
use protocol::Shared;

use super::slots::Slots;
use super::target::{Options, require_writable, tidy};
use crate::error::{Cause, Context, Error, Result, shown, warn};
use crate::image::{Access, Image, stop_signals};

/// The longest that a change stays in memory without an `fsync`.
const SYNC_INTERVAL: Duration = Duration::from_secs(1);

/// Mount a volume through FUSE, in the foreground, until Ctrl-C
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  hobbyfs mount disk.img mnt
  hobbyfs mount disk.img mnt --read-only &     # `fusermount3 -u mnt` ends it")]
pub struct Mount {
    /// The disk image
    image: PathBuf,
    /// The directory to mount it on
    dir: PathBuf,
    /// Refuse all changes
    #[arg(short, long)]
    read_only: bool,
}

enum Event {
    Signal,
    Unmounted(io::Result<()>),
}

impl Mount {
    pub fn run(self, options: &Options) -> Result {
        let dir = self.dir.canonicalize().about(shown(&self.dir))?;
        if !dir.is_dir() {
            return Err(Error::new(shown(&self.dir), "not a directory"));
        }
        let mut image = self.open(options)?;
        let slots = image.writes().then(|| image.mount(true).ok()).flatten();
        let slots = slots.filter(|volume| volume.driver().format() == Format::DiffFs);
        let Some(slots) = slots.map(|mut volume| Slots::of(&mut volume)) else {
            return self.mount(image, dir);
        };
        // Tidying changes node ids, so it waits until the kernel holds none.
        let (mut afterwards, name) = (image.try_clone()?, image.name_of(image.partition));
        let served = self.mount(image, dir);
        let volume = afterwards.mount_for_repair();
        served.and(volume.and_then(|mut volume| tidy(&mut volume, &slots, &name)))
    }

    fn mount(&self, image: Image, dir: PathBuf) -> Result {
        // FUSE wants a filesystem that borrows nothing, and this one lasts as long as the process.
        let image = Box::leak(Box::new(image));
        let name = image.name.clone();
        let may_write = !image.device.is_read_only();
        let volume = image.mount_with(!may_write, |options| options.posix(true))?;
        if may_write && let Err(refusal) = require_writable(&volume, &name) {
            refusal.report();
        }
        let mut config = Config::default();
        config.mount_options = vec![
            MountOption::FSName("hobbyfs".into()),
            MountOption::Subtype(volume.limits().type_name.into()),
            if volume.is_read_only() { MountOption::RO } else { MountOption::RW },
        ];
        let shared = Shared::new(Mounted::new(volume, name.clone(), dir.clone()));
        // Before any thread starts, so that all of them leave the signals to `serve`.
        stop_signals().thread_block().map_err(io::Error::from).about(&name)?;
        let session = Session::new(shared.clone(), &dir, &config).map_err(|error| {
            let why = error.to_string().split_whitespace().collect::<Vec<_>>().join(" ");
            let advice = "it needs /dev/fuse, and fusermount3 from the fuse3 package";
            Error::new(shown(&self.dir), format_args!("cannot mount with FUSE: {why}; {advice}"))
        })?;
        if io::stderr().is_terminal() {
            Error::new(&name, format_args!("mounted on {}; Ctrl-C unmounts", shown(&self.dir)))
                .report();
        }
        let served = serve(session, &shared, &dir).about(shown(&self.dir));
        shared.close().and(served)
    }

    /// Like `mount`, falls back to read-only for a file that cannot be written.
    fn open(&self, options: &Options) -> Result<Image> {
        use io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};
        if !self.read_only {
            match options.open(&self.image, options.write_access()) {
                Err(error)
                    if matches!(
                        error.cause(),
                        Cause::Host(PermissionDenied | ReadOnlyFilesystem)
                    ) => {}
                opened => return opened,
            }
        }
        let image = options.open(&self.image, Access::Read)?;
        if !self.read_only {
            warn(&image.name, "cannot be written, so it is mounted read-only");
        }
        Ok(image)
    }
}

/// Answers the kernel until the volume is unmounted, or a signal asks for that.
fn serve(mut session: Session<Shared>, shared: &Shared, dir: &Path) -> io::Result<()> {
    let mut unmounter = session.unmount_callable();
    let (on_end, events) = mpsc::channel();
    let on_signal = on_end.clone();
    std::thread::spawn(move || on_end.send(Event::Unmounted(session.run())));
    std::thread::spawn(move || stop_signals().wait().map(|_| on_signal.send(Event::Signal)));
    loop {
        match events.recv_timeout(SYNC_INTERVAL) {
            Ok(Event::Unmounted(outcome)) => return outcome,
            Ok(Event::Signal) | Err(RecvTimeoutError::Disconnected) => {
                return unmounter.unmount().or_else(|busy| detach(dir).then_some(()).ok_or(busy));
            }
            Err(RecvTimeoutError::Timeout) => shared.sync_if_changed(),
        }
    }
}

/// Unmounts a directory that is still in use, for example by a shell that is in it.
fn detach(dir: &Path) -> bool {
    let mut command = Command::new("fusermount3");
    command.args(["-u", "-z", "--"]).arg(dir).stdin(Stdio::null());
    command.status().is_ok_and(|status| status.success())
}
