//! Reading, writing and resizing files.

use super::Operation;
use super::direct::DirectAppend;
use crate::driver::{Data, Disk, Driver, Result, SECTOR, Via};
use crate::{ErrorKind, Extent, NodeId};

/// Gaps are filled in pieces that fit a 32-bit `usize`.
const MOST_ZEROS: u64 = 1 << 30;

impl Operation<'_, '_> {
    /// Fills `buffer`, unless the file ends first.
    pub fn read(&mut self, file: NodeId, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        self.finish_direct_append()?;
        if self.streams.suits(buffer.len()) {
            self.give_appender_its_turn()?;
            if let Some(len) = self.read_small(file, offset, buffer)? {
                return Ok(len);
            }
        }
        self.empty_streams()?;
        let all = buffer.len();
        read_file(self.driver, self.disk, file, offset, buffer, all, Via::Call)
    }

    /// Writes all of `data`. If space runs out, the file keeps its length.
    pub fn write(&mut self, file: NodeId, offset: u64, data: &[u8]) -> Result<()> {
        self.require_writable()?;
        let row_start = self.row_start(file, offset);
        if self.append_directly(file, row_start, offset, data)? {
            return Ok(());
        }
        self.finish_direct_append()?;
        let is_small = self.streams.suits(data.len());
        if is_small {
            self.give_appender_its_turn()?;
            if self.append_small(file, offset, data)? {
                return Ok(());
            }
        }
        self.empty_streams()?;
        self.disk.expect_writer_to_return(offset, data.len());
        let len = self.driver.file_len(self.disk, file)?;
        if data.is_empty() {
            return Ok(());
        }
        self.begin_change(file)?;
        // What lies past the end goes first, so that a full volume leaves the old bytes alone.
        let inside = len.saturating_sub(offset).min(data.len() as u64) as usize;
        let (inside, beyond) = data.split_at(inside);
        self.disk.begin_transfer(data.len(), Via::Call, len);
        if !beyond.is_empty() {
            extend(self.driver, self.disk, file, len, offset.max(len), beyond)?;
        }
        self.disk.expect_overwrite(inside.len(), len.saturating_sub(offset));
        write_all(self.driver, self.disk, file, offset, Data::bytes(inside))?;
        let end = offset + data.len() as u64;
        if is_small && !beyond.is_empty() {
            self.streams.start_appending(file, end);
        } else if self.suits_row(beyond.len()) {
            self.state.direct = DirectAppend::new(file, row_start, end, Extent::default());
        }
        self.touch(file)
    }

    pub fn set_len(&mut self, file: NodeId, new_len: u64) -> Result<()> {
        self.require_writable()?;
        let len = self.driver.file_len(self.disk, file)?;
        self.begin_change(file)?;
        if new_len > len {
            extend(self.driver, self.disk, file, len, new_len, &[])?;
        } else if new_len < len {
            shrink(self.driver, self.disk, file, new_len)?;
        }
        self.touch(file)
    }
}

/// Reads into `buffer` until it holds `enough` bytes or the file ends, and says how many.
pub(super) fn read_file(
    driver: &mut dyn Driver,
    disk: &mut Disk,
    file: NodeId,
    offset: u64,
    buffer: &mut [u8],
    enough: usize,
    via: Via,
) -> Result<usize> {
    disk.expect_reader_to_return(file, offset);
    let file_len = driver.file_len(disk, file)?;
    let len = file_len.saturating_sub(offset).min(buffer.len() as u64) as usize;
    disk.begin_read(offset, len, via, file_len);
    disk.follow_reader(file, offset, len);
    let (mut done, horizon) = (0, disk.transfer.horizon);
    while done < len.min(enough) {
        disk.renew_allowance();
        disk.transfer.horizon = horizon;
        done += driver.read(disk, file, offset + done as u64, &mut buffer[done..len])?;
    }
    Ok(done)
}

/// Grows a file of `len` bytes with zeros up to `offset`, and then `data`; wholly or not at all.
pub(super) fn extend(
    driver: &mut dyn Driver,
    disk: &mut Disk,
    file: NodeId,
    len: u64,
    offset: u64,
    data: &[u8],
) -> Result<()> {
    let end = offset.saturating_add(data.len() as u64);
    if end > driver.limits().max_file_len {
        return Err(ErrorKind::FileTooLarge);
    }
    if (end - len) / SECTOR > disk.sectors() {
        return Err(ErrorKind::NoSpace);
    }
    let mut may_retry = true;
    loop {
        let (changes, mut at, mut result) = (disk.state.changes, len, Ok(()));
        while at < end && result.is_ok() {
            let zeros = (offset - at).min(MOST_ZEROS);
            let piece = if zeros > 0 { Data::zeros(zeros as usize) } else { Data::bytes(data) };
            result = write_all(driver, disk, file, at, piece);
            at += piece.len() as u64;
        }
        if !matches!(result, Err(ErrorKind::NoSpace | ErrorKind::Fragmented)) {
            return result;
        }
        let gains_space = may_retry && driver.owns_past_end(disk, file)?;
        if gains_space || disk.state.changes != changes {
            shrink(driver, disk, file, len)?;
        }
        if !gains_space {
            return result;
        }
        may_retry = false;
    }
}

fn shrink(driver: &mut dyn Driver, disk: &mut Disk, file: NodeId, len: u64) -> Result<()> {
    driver.shrink(disk, file, len)?;
    protect_old_end(driver, disk, file, len)
}

/// A later write may pad with zeros what the old length still covers, so the new one must reach the
/// disk before that. An emptied file has discarded all its sectors, which sees to it.
#[inline(never)] // Leaves `shrink` so small that it takes no frame.
fn protect_old_end(driver: &dyn Driver, disk: &mut Disk, file: NodeId, len: u64) -> Result<()> {
    if len == 0 {
        return disk.fence();
    }
    if driver.shrinking_leaves_room() {
        disk.state.commit.truncations.add(file);
    }
    Ok(())
}

pub(super) fn write_all(
    driver: &mut dyn Driver,
    disk: &mut Disk,
    file: NodeId,
    mut offset: u64,
    mut data: Data,
) -> Result<()> {
    disk.state.commit.truncations.begin_write(file);
    while !data.is_empty() {
        disk.renew_allowance();
        let written = driver.write(disk, file, offset, data)? as u64;
        data.take(written);
        offset += written;
    }
    Ok(())
}
