//! Reading a file, whose bytes the sectors' tags keep apart.
//!
//! A large read has the device fill the caller's buffer, and then closes the gaps. That would leave
//! the buffer's end unfilled. So the first few sectors, the *lead*, come from the cache, and those
//! that are then too many go to the cache. Most calls take one command:
//!
//! ```text
//!  cache    the buffer, as the device fills it
//!  [aaa]    [d bbbbbb|d cccccc|d dddddd|d eeeeee]
//!           [aaa bbbbbb cccccc dddddd eeee]        [ee] is cached, as the next call's lead
//! ```
//!
//! With memory to spare, a file that is read in order is read ahead instead, so that one command
//! serves several calls.

use hobbyfs_vfs::driver::{Data, Disk, Result, Run, SECTOR, Sector, chunks, chunks_mut, ensure};
use hobbyfs_vfs::{Extent, NodeId, Problem};

use crate::Ocfs;
use crate::file::PER_SECTOR;
use crate::layout::{DATA, PAYLOAD};

/// A shorter buffer is filled through the cache.
const FEWEST_IN_PLACE: u64 = 8;
/// Bounds what is read in vain when a file turns out not to go on where it was expected to.
const MOST_IN_PLACE: u64 = 256;
/// The tags use up a lead of this many sectors in about 1 MiB. A longer one takes longer to pass on.
const LEAD: u64 = 6;

pub fn read(
    fs: &Ocfs,
    disk: &mut Disk,
    file: NodeId,
    offset: u64,
    buffer: &mut [u8],
) -> Result<usize> {
    let (index, within) = (offset / PER_SECTOR, (offset % PER_SECTOR) as usize);
    let wanted = (within + buffer.len()).div_ceil(PAYLOAD) as u64;
    let lead_len = disk.can_spare(LEAD);
    // The run must also hold the lead, which may more than double to suit the device.
    let run = fs.chain(file).long_run(disk, index, wanted + 3 * lead_len)?;
    ensure(!run.sectors.is_empty(), Problem::BadLength, file.get())?;
    if let Some(sectors) = fs.chain(file).read_ahead(disk, index, run, wanted)? {
        return unpack(run.sectors.start, sectors, within, buffer);
    }
    let count = buffer.len() as u64 / SECTOR;
    if count >= FEWEST_IN_PLACE {
        // With a sector to spare no move overlaps itself, which many kernels' `memmove` does bytewise.
        let least_bytes = within as u64 + count + PER_SECTOR;
        let lead = choose_lead(disk, run.sectors, lead_len, least_bytes);
        let rest = run.sectors.skip(lead.len).take(count);
        let fills = (lead.len + rest.len) * PER_SECTOR >= (within + buffer.len()) as u64;
        if fills
            && lead.len < count
            && disk.goes_around(rest.start, &buffer[..(rest.len * SECTOR) as usize])
        {
            return read_with_lead(disk, (lead, rest), within, buffer).map(|()| buffer.len());
        }
        if disk.is_bulk() {
            return read_in_place(fs, disk, file, offset, run, buffer);
        }
    }
    read_cached(disk, run.sectors.take(wanted), within, buffer)
}

/// The first of `sectors`: those that are cached if they hold `least_bytes`, or else `len` of them.
/// They end where the device can start a command.
fn choose_lead(disk: &Disk, sectors: Extent, len: u64, least_bytes: u64) -> Extent {
    let aligned = |len| sectors.take(disk.next_aligned(sectors.start + len) - sectors.start);
    let cached = disk.cached_prefix(aligned(len));
    if cached.len * PER_SECTOR >= least_bytes { aligned(cached.len) } else { aligned(len) }
}

/// Fills the start of `buffer`, from `within` bytes into the first of `sectors`, and says how much.
fn read_cached(
    disk: &mut Disk,
    sectors: Extent,
    within: usize,
    buffer: &mut [u8],
) -> Result<usize> {
    unpack(sectors.start, disk.read_run(sectors)?, within, buffer)
}

/// Like [`read_cached`], from the bytes of the sectors from `first` on.
fn unpack(first: u64, sectors: &[Sector], mut within: usize, buffer: &mut [u8]) -> Result<usize> {
    let mut done = 0;
    for (number, [tag, payload @ ..]) in (first..).zip(sectors) {
        ensure(*tag == DATA, Problem::BadHeader, number)?;
        done +=
            Data::bytes(&payload[core::mem::take(&mut within)..]).move_into(&mut buffer[done..]);
    }
    Ok(done)
}

/// Fills `buffer`, and caches what is left of the `sectors` behind the `lead`. That has at least a
/// byte for each tag, so every sector moves up.
fn read_with_lead(
    disk: &mut Disk,
    (lead, sectors): (Extent, Extent),
    within: usize,
    buffer: &mut [u8],
) -> Result<()> {
    let (count, lead_bytes) = (sectors.len as usize, lead.len as usize * PAYLOAD - within);
    disk.read_direct(sectors.start, &mut chunks_mut(buffer)[..count])?;
    for nth in (0..count).rev() {
        let (sector, from) = (sectors.start + nth as u64, nth * SECTOR as usize);
        let to = lead_bytes + nth * PAYLOAD;
        let len = PAYLOAD.min(buffer.len().saturating_sub(to));
        if len < PAYLOAD {
            disk.keep(sector, &chunks(buffer)[nth])?;
        }
        if len > 0 {
            ensure(buffer[from] == DATA, Problem::BadHeader, sector)?;
            buffer.copy_within(from + 1..from + 1 + len, to);
        }
    }
    let mut done = 0;
    while done < lead_bytes {
        let (skipped, within) = ((within + done) / PAYLOAD, (within + done) % PAYLOAD);
        done +=
            read_cached(disk, lead.skip(skipped as u64), within, &mut buffer[done..lead_bytes])?;
    }
    Ok(())
}

/// Reads without a lead, so every sector moves down. A file written in small calls has each table
/// between the runs before and after it, so one command covers several.
fn read_in_place(
    fs: &Ocfs,
    disk: &mut Disk,
    file: NodeId,
    offset: u64,
    mut run: Run,
    buffer: &mut [u8],
) -> Result<usize> {
    let span = run.ahead(fs.space.data()).take(MOST_IN_PLACE.min(buffer.len() as u64 / SECTOR));
    disk.read_direct(span.start, &mut chunks_mut(buffer)[..span.len as usize])?;
    let at = |sector: u64| ((sector - span.start) * SECTOR) as usize;
    let (mut done, mut within) = (0, (offset % PER_SECTOR) as usize);
    loop {
        for sector in run.sectors.start..run.sectors.end().min(span.end()) {
            ensure(buffer[at(sector)] == DATA, Problem::BadHeader, sector)?;
            buffer.copy_within(at(sector) + 1 + within..at(sector + 1), done);
            done += PAYLOAD - core::mem::take(&mut within);
        }
        let Some(table) = run.table_behind().filter(|&table| span.contains(table)) else { break };
        disk.keep(table, &chunks(&buffer[at(table)..])[0])?;
        run = fs.chain(file).run(disk, (offset + done as u64) / PER_SECTOR)?;
        if run.sectors.start != table + 1 {
            break;
        }
    }
    Ok(done)
}
