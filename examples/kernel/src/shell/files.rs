//! Commands that read, write, move and remove files.

use crc::{CRC_32_ISO_HDLC, Crc};
use hobbyfs::prelude::*;
use hobbyfs::{Descriptor, ErrorKind, Handle, LastLink, OpenOptions};

use super::{Arguments, CHUNK, Failure, Outcome, Shell, split};
use crate::machine::serial;
use crate::println;
use crate::storage::{Error, Table, Volume};

const READ: OpenOptions = OpenOptions::new().read(true);
const WRITE: OpenOptions = OpenOptions::new().write(true).create(true);

/// A path, and the directory that it starts at.
type PathAt<'p> = (Descriptor, &'p [u8]);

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

/// Overwrites and then cuts, so that a full disk leaves the old contents.
pub(super) fn write(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    shell.with_open((shell.directory, arguments.operand()?), WRITE, |shell, file| {
        let line = with_newline(arguments.text(), shell.buffer);
        let (volume, handle) = volume_of(&mut shell.storage.table, file)?;
        volume.write_handle(handle, line)?;
        Ok(volume.set_len_handle(handle, line.len() as u64)?)
    })
}

pub(super) fn append(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    shell.with_open((shell.directory, arguments.operand()?), WRITE.append(true), |shell, file| {
        let (volume, handle) = volume_of(&mut shell.storage.table, file)?;
        Ok(volume.write_handle(handle, with_newline(arguments.text(), shell.buffer))?)
    })
}

/// One write of the whole line, so that a full disk cannot take half of it.
fn with_newline<'b>(text: &[u8], buffer: &'b mut [u8]) -> &'b [u8] {
    buffer[..text.len()].copy_from_slice(text);
    buffer[text.len()] = b'\n';
    &buffer[..=text.len()]
}

pub(super) fn cp(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    shell.transfer(arguments, Shell::copy)
}

pub(super) fn mv(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    shell.transfer(arguments, |shell, from, (dir, name)| {
        match shell.at().rename_to(from, dir, name) {
            Err(error) if error.kind() == ErrorKind::CrossesVolumes => {}
            renamed => return Ok(renamed?),
        }
        if !shell.at().symlink_metadata(from)?.is_file() {
            return Err(ErrorKind::InvalidInput("only a file can move to another volume").into());
        }
        shell.copy(from, (dir, name))?;
        // Two volumes do not order their writes, so the copy must be durable before the original goes.
        shell.storage.table.sync()?;
        Ok(shell.at().remove_file(from)?)
    })
}

pub(super) fn rm(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    let (recursive, path) = (arguments.flag("-r"), arguments.last()?);
    Ok(match shell.at().remove_file(path) {
        Err(error) if error.kind() != ErrorKind::IsADirectory => Err(error),
        Err(_) if recursive => shell.at().remove_dir_all(path),
        Err(_) => shell.at().remove_dir(path),
        Ok(()) => Ok(()),
    }?)
}

pub(super) fn mkdir(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    let (parents, path) = (arguments.flag("-p"), arguments.last()?);
    if !parents {
        return Ok(shell.at().create_dir(path)?);
    }
    for end in (1..=path.len()).filter(|&end| matches!(path.get(end), None | Some(b'/'))) {
        if !shell.is_directory(&path[..end]) {
            shell.at().create_dir(&path[..end])?;
        }
    }
    Ok(())
}

pub(super) fn ln(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    if !arguments.flag("-s") {
        return Err(Failure::Usage);
    }
    let (mut target, link) = (arguments.operand()?, arguments.last()?);
    let holder = shell.at().resolve(split(link).0, LastLink::Follow)?.map(|(mount, _)| mount);
    // An absolute link starts at its own volume's root, so the mount point is left out.
    if let (true, Ok((target_mount, within))) =
        (target.starts_with(b"/"), shell.storage.table.locate(target))
    {
        if Some(target_mount) != holder {
            return Err(ErrorKind::InvalidInput("a link cannot lead to another volume").into());
        }
        target = within;
    }
    Ok(shell.at().symlink(target, link)?)
}

/// Only a directory can be open without a handle: `/`, which is on no volume.
fn volume_of(table: &mut Table, file: Descriptor) -> Result<(&mut Volume, Handle), Error> {
    let (mount, handle) = file.handle().ok_or(ErrorKind::IsADirectory)?;
    Ok((table.get(mount)?, handle))
}

impl Shell<'_> {
    fn read(&mut self, path: &[u8], mut consume: impl FnMut(&[u8])) -> Outcome {
        self.with_open((self.directory, path), READ, |shell, file| {
            let (volume, handle) = volume_of(&mut shell.storage.table, file)?;
            while let len @ 1.. = volume.read_handle(handle, &mut shell.buffer[..CHUNK])? {
                consume(&shell.buffer[..len]);
            }
            Ok(())
        })
    }

    /// Gives `work` the source, and the destination's directory and name. As in Unix, a destination
    /// that is a directory means the source's name inside it.
    fn transfer(
        &mut self,
        arguments: &mut Arguments,
        work: impl FnOnce(&mut Self, &[u8], PathAt) -> Outcome,
    ) -> Outcome {
        let (from, to) = (arguments.operand()?, arguments.last()?);
        let (dir, name) = if self.is_directory(to) { (to, split(from).1) } else { split(to) };
        self.with_open((self.directory, dir), READ.directory(true), |shell, dir| {
            work(shell, from, (dir, name))
        })
    }

    /// Copies under another name and then renames, so that neither a full disk nor a power cut
    /// leaves half a file in place of the old one.
    fn copy(&mut self, from: &[u8], (dir, name): PathAt) -> Outcome {
        const PARTIAL: &[u8] = b".cp-partial";
        let copied = self.with_open((self.directory, from), READ, |shell, source| {
            shell.with_open((dir, PARTIAL), WRITE.truncate(true), |shell, sink| {
                shell.stream(source, sink)
            })?;
            Ok(shell.storage.table.at(dir).rename(PARTIAL, name)?)
        });
        if copied.is_err() {
            // The first error is the one to report; the file may not even exist.
            let _ = self.storage.table.at(dir).remove_file(PARTIAL);
        }
        copied
    }

    /// Descriptors borrow nothing, so two can be open at once, on one volume or on two.
    fn stream(&mut self, source: Descriptor, sink: Descriptor) -> Outcome {
        loop {
            let (volume, reader) = volume_of(&mut self.storage.table, source)?;
            let len = volume.read_handle(reader, &mut self.buffer[..CHUNK])?;
            if len == 0 {
                return Ok(());
            }
            let (volume, writer) = volume_of(&mut self.storage.table, sink)?;
            volume.write_handle(writer, &self.buffer[..len])?;
        }
    }
}
