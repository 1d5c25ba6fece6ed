//! The shell's loop and its table of commands.

mod arguments;
mod directory;
mod editor;
mod files;
mod listing;
mod system;

use hobbyfs::{Descriptor, ErrorKind, Escaped, Memory, OpenOptions, PathWalk};

use crate::machine::serial;
use crate::println;
use crate::storage::{At, Error, Storage};
use arguments::Arguments;
use editor::{Editor, Input};

/// File data moves in pieces of this size.
pub const CHUNK: usize = 64 * 1024;

pub struct Shell<'a> {
    storage: &'a mut Storage,
    /// The current directory.
    directory: Descriptor,
    /// For file data, the checker and `bench`. Large buffers do not belong on a kernel's stack.
    buffer: &'a mut [u8],
    exiting: bool,
}

enum Failure {
    Usage,
    Filesystem(Error),
}

impl<E: Into<Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Filesystem(error.into())
    }
}

type Outcome = Result<(), Failure>;
type Handler = fn(&mut Shell, &mut Arguments) -> Outcome;

/// Each command's usage, which starts with its name; what it does; and the code that does it.
const COMMANDS: &[(&str, &str, Handler)] = &[
    ("help", "show this list", help),
    ("disks", "list the drives", system::disks),
    ("mounts", "list the mounted volumes", system::mounts),
    ("df", "show how full each volume is", system::df),
    ("ls [-l] [PATH]", "list a directory", listing::ls),
    ("cd [PATH]", "change the current directory", directory::cd),
    ("stat PATH", "describe a file, directory or link", listing::stat),
    ("cat PATH", "print a file", files::cat),
    ("crc32 PATH", "print a file's zlib CRC", files::crc32),
    ("write PATH TEXT", "replace a file with a line of text", files::write),
    ("append PATH TEXT", "add a line of text to a file", files::append),
    ("cp FROM TO", "copy a file, across volumes too", files::cp),
    ("mv FROM TO", "rename, or move a file to another volume", files::mv),
    ("rm [-r] PATH", "remove a file, link or empty directory; -r: a tree", files::rm),
    ("mkdir [-p] PATH", "make a directory; -p: and its parents", files::mkdir),
    ("ln -s TARGET LINK", "make a symbolic link", files::ln),
    ("sync", "make every change durable", system::sync),
    ("check [--repair] [PATH]", "check one volume, or all", system::check),
    ("bench [reads|writes|stack]", "measure speed and stack depth", system::bench),
    ("crash panic|fault|stack", "stop the kernel without unmounting", system::crash),
    ("exit", "unmount and power off", system::exit),
];

/// Runs commands until `exit` or the end of input.
pub fn run(storage: &mut Storage) {
    static BUFFER: Memory<{ 4 << 20 }> = Memory::new();
    let buffer = BUFFER.take().expect("one shell");
    let mut shell = Shell { storage, directory: Descriptor::ROOT, buffer, exiting: false };
    let mut editor = Editor::default();
    while !shell.exiting {
        shell.prompt();
        match editor.read_line() {
            Input::Line(line) => shell.execute(line),
            Input::TooLong => println!("the line is longer than {} bytes", editor::MAX_LINE),
            Input::End => break,
        }
    }
}

impl Shell<'_> {
    /// The path calls, from the current directory.
    fn at(&mut self) -> At<'_> {
        self.storage.table.at(self.directory)
    }

    fn is_directory(&mut self, path: &[u8]) -> bool {
        self.at().metadata(path).is_ok_and(|found| found.is_dir())
    }

    /// Opens `path` from `dir` for as long as `work` takes.
    fn with_open(
        &mut self,
        (dir, path): (Descriptor, &[u8]),
        options: OpenOptions,
        work: impl FnOnce(&mut Self, Descriptor) -> Outcome,
    ) -> Outcome {
        let open = self.storage.table.at(dir).open(path, options)?;
        let outcome = work(self, open);
        let closed = self.storage.table.close(open);
        outcome.and(closed.map_err(Failure::from))
    }

    fn execute(&mut self, line: &[u8]) {
        let mut arguments = Arguments::new(line);
        let Some(name) = arguments.word() else { return };
        let is_named = |usage: &str| usage.split(' ').next().map(str::as_bytes) == Some(name);
        let Some((usage, _, handler)) = COMMANDS.iter().find(|(usage, ..)| is_named(usage)) else {
            return println!("{}: unknown command; try `help`", Escaped(name));
        };
        match handler(self, &mut arguments) {
            Ok(()) => {}
            Err(Failure::Usage) => println!("usage: {usage}"),
            Err(Failure::Filesystem(error)) => println!("{}: {arguments}{error}", Escaped(name)),
        }
        // An idle moment is the time to sync: whoever is typing loses nothing to a closed
        // terminal, and a script keeps the benefit of the cache.
        if !serial::has_input()
            && let Err(error) = self.storage.table.sync()
            && error.kind() != ErrorKind::ReadOnlyAfterError
        {
            println!("sync: {error}");
        }
    }
}

/// What comes before the last name of a path, and that name with any slashes behind it.
fn split(path: &[u8]) -> (&[u8], &[u8]) {
    let (_, name) = PathWalk::to_parent(path);
    match &path[..path.len() - name.len()] {
        [] => (b".", name),
        dir => (dir, name),
    }
}

fn help(_: &mut Shell, _: &mut Arguments) -> Outcome {
    for (usage, purpose, _) in COMMANDS {
        println!("{usage:26} {purpose}");
    }
    println!("Put quotes around a path that has spaces. Arrow keys edit and recall lines.");
    Ok(())
}
