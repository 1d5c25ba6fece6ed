//! Commands that read, write, move and remove files.

use crc::{CRC_32_ISO_HDLC, Crc};
use hobbyfs::prelude::*;
use hobbyfs::{ErrorKind, File, OpenOptions};

use super::{Arguments, CHUNK, Failure, Outcome, Path, Shell};
use crate::machine::serial;
use crate::println;
use crate::storage::{Error, Volume};

pub(super) fn cat(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    let mut ends_line = true;
    let outcome = shell.read(arguments.last()?, |chunk| {
        serial::write(chunk);
        ends_line = chunk.ends_with(b"\n");
    });
    if !ends_line {
        println!();
    }
    outcome
}

pub(super) fn crc32(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    static ZLIB: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);
    let mut digest = ZLIB.digest();
    shell.read(arguments.last()?, |chunk| digest.update(chunk))?;
    println!("{:08x}", digest.finalize());
    Ok(())
}

pub(super) fn write(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    let path = shell.directory.join(arguments.operand()?)?;
    let (volume, path) = shell.storage.table.resolve(&path)?;
    Ok(volume.write(path, with_newline(arguments.text(), shell.buffer))?)
}

pub(super) fn append(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    let path = shell.directory.join(arguments.operand()?)?;
    let (volume, path) = shell.storage.table.resolve(&path)?;
    let mut file = volume.open_with(path, OpenOptions::new().append(true).create(true))?;
    Ok(file.write_all(with_newline(arguments.text(), shell.buffer))?)
}

/// One write of the whole line, so that a full disk cannot take half of it.
fn with_newline<'b>(text: &[u8], buffer: &'b mut [u8]) -> &'b [u8] {
    buffer[..text.len()].copy_from_slice(text);
    buffer[text.len()] = b'\n';
    &buffer[..=text.len()]
}

pub(super) fn cp(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    let (from, to) = shell.source_and_destination(arguments)?;
    Ok(shell.copy(&from, &to)?)
}

pub(super) fn mv(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    let (from, to) = shell.source_and_destination(arguments)?;
    match shell.storage.table.rename(&from, &to) {
        Err(error) if error.kind() == ErrorKind::CrossesVolumes => {}
        renamed => return Ok(renamed?),
    }
    let (volume, path) = shell.storage.table.resolve(&from)?;
    if !volume.symlink_metadata(path)?.is_file() {
        return Err(ErrorKind::InvalidInput("only a file can move to another volume").into());
    }
    shell.copy(&from, &to)?;
    // Two volumes do not order their writes, so the copy must be durable before the original goes.
    shell.storage.table.sync()?;
    let (volume, path) = shell.storage.table.resolve(&from)?;
    Ok(volume.remove_file(path)?)
}

pub(super) fn rm(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    let recursive = arguments.flag("-r");
    shell.change(arguments.last()?, |volume, path| match volume.remove_file(path) {
        Err(error) if error.kind() != ErrorKind::IsADirectory => Err(error),
        Err(_) if recursive => volume.remove_dir_all(path),
        Err(_) => volume.remove_dir(path),
        Ok(()) => Ok(()),
    })
}

pub(super) fn mkdir(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    let parents = arguments.flag("-p");
    shell.change(arguments.last()?, |volume, path| {
        if parents { volume.create_dir_all(path) } else { volume.create_dir(path) }
    })
}

pub(super) fn ln(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    if !arguments.flag("-s") {
        return Err(Failure::Usage);
    }
    let (mut target, link) = (arguments.operand()?, shell.directory.join(arguments.last()?)?);
    let table = &mut shell.storage.table;
    let (mount, link) = table.locate(&link)?;
    // An absolute link starts at its own volume's root, so the mount point is left out.
    if let (true, Ok((target_mount, within))) = (target.starts_with(b"/"), table.locate(target)) {
        if target_mount != mount {
            return Err(ErrorKind::InvalidInput("a link cannot lead to another volume").into());
        }
        target = within;
    }
    Ok(table.get(mount)?.symlink(target, link)?)
}

impl Shell<'_> {
    fn change(
        &mut self,
        path: &[u8],
        change: impl FnOnce(&mut Volume, &[u8]) -> Result<(), Error>,
    ) -> Outcome {
        let path = self.directory.join(path)?;
        let (volume, path) = self.storage.table.resolve(&path)?;
        Ok(change(volume, path)?)
    }

    fn read(&mut self, path: &[u8], mut consume: impl FnMut(&[u8])) -> Outcome {
        let path = self.directory.join(path)?;
        let (volume, path) = self.storage.table.resolve(&path)?;
        let mut file = volume.open(path)?;
        while let len @ 1.. = file.read(&mut self.buffer[..CHUNK])? {
            consume(&self.buffer[..len]);
        }
        Ok(())
    }

    /// As in Unix, a destination that is a directory means the source's name inside it.
    fn source_and_destination(
        &mut self,
        arguments: &mut Arguments,
    ) -> Result<(Path, Path), Failure> {
        let from = self.directory.join(arguments.operand()?)?;
        let to = self.directory.join(arguments.last()?)?;
        let (volume, path) = self.storage.table.resolve(&to)?;
        let is_directory = volume.exists(path)? && volume.metadata(path)?.is_dir();
        let to = if is_directory { to.join(from.name())? } else { to };
        Ok((from, to))
    }

    /// Copies under another name and then renames, so that neither a full disk nor a power cut
    /// leaves half a file in place of the old one.
    fn copy(&mut self, from: &Path, to: &Path) -> Result<(), Error> {
        let partial = to.parent().join(b".cp-partial")?;
        let copied =
            self.stream(from, &partial).and_then(|()| self.storage.table.rename(&partial, to));
        if copied.is_err() {
            let (volume, path) = self.storage.table.resolve(&partial)?;
            // The first error is the one to report; the file may not even exist.
            let _ = volume.remove_file(path);
        }
        copied
    }

    /// A `File` borrows its volume. Handles borrow nothing, so two can be open at once, on one
    /// volume or on two: a descriptor table would hold these same pairs.
    fn stream(&mut self, from: &Path, to: &Path) -> Result<(), Error> {
        let table = &mut self.storage.table;
        let ((source, from), (sink, to)) = (table.locate(from)?, table.locate(to)?);
        let reader = table.get(source)?.open(from)?.into_handle();
        let writer = table.get(sink)?.create(to).map(File::into_handle);
        let copied = writer.and_then(|writer| {
            let mut pump = || loop {
                let len = table.get(source)?.file(reader).read(&mut self.buffer[..CHUNK])?;
                if len == 0 {
                    return Ok(());
                }
                table.get(sink)?.file(writer).write_all(&self.buffer[..len])?;
            };
            pump().and(table.get(sink)?.close(writer))
        });
        copied.and(table.get(source)?.close(reader))
    }
}
