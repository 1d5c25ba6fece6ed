//! The tiling: each block's size leads to the next, and free blocks split and merge.

use hobbyfs_vfs::driver::{Disk, Journal, Link, Result, Stage, ensure, unless_damaged};
use hobbyfs_vfs::{ErrorKind, Extent, NodeId, Problem};
use zerocopy::FromZeros;

use crate::block::{Block, for_each_tile, points_to_free, stored_target, tile};
use crate::layout::{BlockType, Header, ROOT, SPARE};
use crate::tally::Tally;
use crate::targets::Targets;

/// The body of a block with more sectors than these starts on one of the device's own.
const WORTH_ALIGNING: u64 = 128;
/// Each block that a search passes takes a read. After this many it tries the one that is known to be large.
const LONG_SEARCH: u64 = 16;
/// A search that passes this many shows that runs of its size are rare.
const FAR_SEARCH: u64 = 256;
/// A run of this many sectors is worth such a search all the same: the holes would split it many times.
const LARGE_RUN: u64 = 64;
/// Fewer freed sectors than these are not worth another such search.
const LEAST_FOR_SEARCH: u64 = 256;

/// What one walk of the tiling teaches, and later changes keep true.
#[derive(Debug, Default)]
pub struct Survey {
    /// Sectors in free blocks, with their headers.
    pub free: u64,
    /// A free block that was the largest, or what allocation has left of it.
    roomiest: Option<u64>,
    pub targets: Targets,
    pub has_dangling_links: bool,
    /// Uneven if a slot may point to a free block.
    pub slots: Tally,
    /// The header of all zeros that ends the tiling early, if there is one.
    pub open_end: Option<u64>,
    /// What breaks the tiling. Nothing is allocated then: a block that looks free may not be.
    pub damage: Option<ErrorKind>,
}

/// Allocates next-fit. Freeing only changes a block's type; allocating merges what it comes across.
#[derive(Debug, Default)]
pub struct Tiling {
    survey: Option<Survey>,
    /// The header at which the next search starts, or 0.
    rover: u64,
    scarcity: Option<Scarcity>,
}

/// What a fruitless or [far](FAR_SEARCH) search has shown, so that it is not repeated.
#[derive(Debug, Clone, Copy)]
struct Scarcity {
    /// The sectors of the largest run that it passed. It is below 2 only while no run takes contents.
    largest: u32,
    /// Once this many sectors are free, they may well form a much larger one.
    outdated_at: u64,
    /// The search was fruitless, and so has seen every run.
    is_certain: bool,
}

impl Scarcity {
    fn new(largest: u64, free: u64, is_certain: bool) -> Self {
        let worth_a_search = largest.saturating_mul(4).max(free / 8).max(LEAST_FOR_SEARCH);
        let outdated_at = free.saturating_add(worth_a_search);
        Self { largest: largest.try_into().unwrap_or(u32::MAX), outdated_at, is_certain }
    }

    /// The shortest run that a search for `wanted` sectors should settle for.
    fn to_be_had(self, wanted: u64) -> u64 {
        let applies = self.is_certain || wanted <= LARGE_RUN;
        if applies { wanted.min((self.largest / 2).into()) } else { wanted }
    }

    /// What still holds once `run` is freed, which makes `free` sectors in all.
    fn after_freeing(self, run: Extent, free: u64) -> Option<Self> {
        let is_large = run.len >= LARGE_RUN.max(2 * u64::from(self.largest));
        // Even a lone header may join a neighbour to a run that takes contents.
        let largest = self.largest.max(2);
        (free < self.outdated_at && !is_large).then_some(Self { largest, ..self })
    }
}

/// Writes the header of a free block that fills `extent`, where no header leads yet.
pub fn start_free_block(disk: &mut Disk, extent: Extent) -> Result<()> {
    if !extent.is_empty() {
        let header = disk.create::<Header>(extent.start)?;
        (header.kind, header.sectors) = ((BlockType::Free as u16).into(), (extent.len - 1).into());
    }
    Ok(())
}

fn rewrite<'d>(
    disk: &'d mut Disk,
    extent: Extent,
    kind: BlockType,
    stage: Stage,
) -> Result<&'d mut Header> {
    let header = disk.edit::<Header>(extent.start, stage)?;
    header.zero();
    (header.kind, header.sectors) = ((kind as u16).into(), (extent.len - 1).into());
    Ok(header)
}

/// Where a block of `wanted` sectors goes in `run`. The body of a large one is whole sectors of the
/// device's own, if there is room.
fn placed(disk: &Disk, run: Extent, wanted: u64) -> Extent {
    let body = disk.next_aligned(run.start + 1);
    let aligned = Extent::between(body - 1, disk.next_aligned(body + wanted - 1));
    if wanted > WORTH_ALIGNING && run.covers(aligned) { aligned } else { run.take(wanted) }
}

impl Tiling {
    pub fn survey(&mut self, disk: &mut Disk) -> Result<&mut Survey> {
        if self.survey.is_none() {
            self.walk(disk)?;
        }
        Ok(self.survey.get_or_insert_default())
    }

    #[inline(never)] // Runs once, and its result is large.
    fn walk(&mut self, disk: &mut Disk) -> Result<()> {
        let (mut survey, mut most) = (Survey::default(), 0);
        let walked = for_each_tile(disk, &mut |disk, block| {
            if block.kind == BlockType::Free {
                if survey.free == 0 {
                    self.rover = block.sector;
                }
                if block.body.len > most {
                    (survey.roomiest, most) = (Some(block.sector), block.body.len);
                }
                survey.free += block.extent().len;
                survey.open_end =
                    (disk.view::<Header>(block.sector)?.kind == 0).then_some(block.sector);
            } else if let Some(target) = stored_target(disk, &block)? {
                survey.targets.insert(disk, block.sector, target);
                survey.has_dangling_links |= points_to_free(disk, &block)?;
            }
            survey.slots.count(disk, &block)
        });
        unless_damaged(walked)?;
        survey.damage = walked.err();
        self.survey = Some(survey);
        Ok(())
    }

    /// Stops all allocation, because the header at `sector` is not the end that it seems to be.
    pub fn condemn(&mut self, disk: &mut Disk, sector: u64) -> Result<()> {
        self.survey(disk)
            .map(|survey| survey.damage = Some(ErrorKind::corrupt(Problem::BadHeader, sector)))
    }

    /// Takes a block for `needed` sectors and, if they are easily spared, `slack` more. It may be
    /// smaller, down to one sector. The caller fills in the header at [`Stage::Link`].
    pub fn allocate(
        &mut self,
        disk: &mut Disk,
        kind: BlockType,
        needed: u64,
        slack: u64,
    ) -> Result<Block> {
        let Survey { damage, free, .. } = *self.survey(disk)?;
        if let Some(damage) = damage {
            return Err(damage);
        }
        let wanted = 1 + needed + slack.min(free / 8);
        let to_be_had = self.scarcity.map_or(wanted, |scarcity| scarcity.to_be_had(wanted));
        let run = self.search(disk, to_be_had.max(1 + needed.min(1)))?;
        if run.len <= needed.min(1) {
            return Err(ErrorKind::NoSpace);
        }
        if tile(disk, run.start)?.extent() != run {
            // Until the merge is durable, the headers within it are still part of the tiling.
            rewrite(disk, run, BlockType::Free, Stage::Content)?;
            disk.barrier()?;
        }
        let taken = placed(disk, run, wanted);
        start_free_block(disk, Extent::between(taken.end(), run.end()))?;
        if wanted > WORTH_ALIGNING {
            // Left as it is, the rest of the device's sector would have to be read to write that.
            let behind = taken.end() + 1;
            disk.fill(Extent::between(behind, run.end().min(disk.next_aligned(behind))), 0)?;
        }
        if taken.start != run.start {
            disk.create::<Header>(taken.start)?;
            rewrite(disk, Extent::between(run.start, taken.start), BlockType::Free, Stage::Link)?;
        }
        rewrite(disk, taken, kind, Stage::Link)?;
        self.rover = taken.end();
        let survey = self.survey(disk)?;
        survey.free = survey.free.saturating_sub(taken.len);
        if survey.roomiest.is_none_or(|sector| run.contains(sector)) {
            survey.roomiest = (taken.end() != run.end()).then_some(taken.end());
        }
        Ok(Block { sector: taken.start, kind, body: taken.skip(1), next: None, file_size: 0 })
    }

    /// At most this many sectors of contents can be allocated. It reads nothing to find that out.
    pub fn most_free(&self) -> u64 {
        let is_full = self.scarcity.is_some_and(|scarcity| scarcity.largest < 2);
        match &self.survey {
            Some(Survey { damage: None, .. }) if is_full => 0,
            Some(Survey { damage: None, free, .. }) => free.saturating_sub(1),
            _ => u64::MAX,
        }
    }

    /// A journal in the body of a free block, which no header of the tiling lies in.
    pub fn find_journal(&mut self, disk: &mut Disk) -> Result<Option<Journal>> {
        let Survey { roomiest: Some(sector), damage: None, open_end: None, free, .. } =
            *self.survey(disk)?
        else {
            return Ok(None);
        };
        let block = tile(disk, sector)?;
        let journal =
            Journal::at_end_of(block.body, SPARE).filter(|_| block.kind == BlockType::Free);
        let is_next = self.rover == sector && block.body.len < 2 * Journal::SECTORS;
        if journal.is_none() {
            self.survey(disk)?.roomiest = None;
        } else if is_next && free > 4 * block.body.len {
            // Each of the next allocations would end the journal, so they go elsewhere.
            self.rover = block.body.end();
        }
        Ok(journal)
    }

    /// The next run of free blocks with at least `wanted` sectors, or else the largest.
    fn search(&mut self, disk: &mut Disk, wanted: u64) -> Result<Extent> {
        let (from, mut largest) = (self.rover.max(ROOT), Extent::default());
        let Survey { mut roomiest, free, .. } = *self.survey(disk)?;
        let mut passed = 0;
        for (mut sector, stop) in [(from, disk.sectors()), (ROOT, from)] {
            while sector < stop {
                let mut run = Extent::new(sector, 0);
                while sector < disk.sectors() {
                    let block = tile(disk, sector)?;
                    sector = block.body.end();
                    if block.kind != BlockType::Free {
                        break;
                    }
                    run = Extent::between(run.start, sector);
                }
                passed += 1;
                let fits = run.len >= wanted;
                // Using what was just freed would force a commit.
                let looks_elsewhere =
                    if fits { disk.is_just_freed(run.take(wanted)) } else { passed > LONG_SEARCH };
                if let Some(known) = roomiest.take_if(|_| looks_elsewhere) {
                    let block = tile(disk, known)?;
                    if block.kind == BlockType::Free
                        && block.body.len >= (wanted + Journal::SECTORS).max(free / 2)
                    {
                        return Ok(block.extent());
                    }
                }
                if fits {
                    if passed > FAR_SEARCH {
                        self.scarcity = Some(Scarcity::new(largest.len.max(2), free, false));
                    }
                    return Ok(run);
                }
                if run.len > largest.len {
                    largest = run;
                }
            }
        }
        self.scarcity = Some(Scarcity::new(largest.len, free, true));
        Ok(largest)
    }

    /// Frees a block that nothing leads to any more.
    pub fn release(&mut self, disk: &mut Disk, block: &Block) -> Result<()> {
        self.forget_if_link(disk, block);
        self.release_run(disk, block.extent())
    }

    /// Frees a chain from `link` on. Damage leaks what lies behind it.
    ///
    /// Neighbours become one block if there is a journal: the headers within it are then safe from
    /// reuse until the merge is durable.
    pub fn release_chain(&mut self, disk: &mut Disk, link: Link) -> Result<()> {
        let mut run = Extent::default();
        unless_damaged(Block::walk(disk, link, &mut |disk, _, block| {
            self.forget_if_link(disk, &block);
            if block.sector != run.end() || !disk.has_journal() {
                self.release_run(disk, core::mem::replace(&mut run, Extent::new(block.sector, 0)))?;
            }
            run.len += block.extent().len;
            Ok(())
        }))?;
        unless_damaged(self.release_run(disk, run)).map(drop)
    }

    /// Notes that `link` has come to point at `target`.
    pub fn note_link(&mut self, disk: &mut Disk, link: &Block, target: NodeId) {
        self.forget_if_link(disk, link);
        if let Some(survey) = &mut self.survey {
            survey.targets.insert(disk, link.sector, target.get());
        }
    }

    fn forget_if_link(&mut self, disk: &mut Disk, block: &Block) {
        if let Some(survey) = self.survey.as_mut().filter(|_| block.is_link()) {
            survey.targets.forget_link(disk, block.sector);
        }
    }

    fn release_run(&mut self, disk: &mut Disk, run: Extent) -> Result<()> {
        if run.is_empty() {
            return Ok(());
        }
        ensure(run.start != ROOT, Problem::OwnedTwice, ROOT)?;
        rewrite(disk, run, BlockType::Free, Stage::Content)?;
        if run.contains(self.rover) {
            self.rover = run.start;
        }
        if let Some(survey) = &mut self.survey {
            survey.free = survey.free.saturating_add(run.len);
            self.scarcity = self.scarcity.and_then(|it| it.after_freeing(run, survey.free));
        }
        disk.discard(run)
    }
}
