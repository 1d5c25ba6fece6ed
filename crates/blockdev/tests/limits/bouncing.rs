use std::cell::{Cell, RefCell};

use hobbyfs_blockdev::{BlockDevice, Bounced, DebugError, DeviceError, DeviceLimits, FnDisk};

use crate::{limits, pages};

const BYTES: usize = 64 << 10;

/// What a device holds and was asked, open to the test while the device is in use.
struct Bench {
    limits: DeviceLimits,
    bytes: RefCell<Vec<u8>>,
    /// For each command: `r` or `w`, the device's sector, the length, and the buffer's address.
    log: RefCell<Vec<(char, u64, usize, usize)>>,
    /// How many more commands succeed before one fails.
    fails_after: Cell<Option<usize>>,
}

impl Bench {
    fn new(limits: DeviceLimits) -> Self {
        let bytes = (0..BYTES).map(|at| (at / 512) as u8).collect();
        Self { limits, bytes: RefCell::new(bytes), log: <_>::default(), fails_after: None.into() }
    }

    /// A device that refuses whatever is outside the limits. A failed read leaves rubbish.
    fn device(&self) -> impl BlockDevice<Error = DeviceError<DebugError<()>>> {
        let size = self.limits.sector_size();
        let read = move |(): &mut (), sector, buffer: &mut [u8]| {
            buffer.fill(0xBD);
            self.command('r', sector, buffer)?;
            buffer.copy_from_slice(&self.bytes.borrow()[sector as usize * size..][..buffer.len()]);
            Ok(())
        };
        let write = move |(): &mut (), sector, data: &[u8]| {
            self.command('w', sector, data)?;
            self.bytes.borrow_mut()[sector as usize * size..][..data.len()].copy_from_slice(data);
            Ok(())
        };
        let flush = |(): &mut ()| self.command('f', 0, &[]);
        FnDisk::new((), (BYTES / size) as u64, read, write, flush).with_limits(self.limits)
    }

    fn command(&self, kind: char, sector: u64, buffer: &[u8]) -> Result<(), ()> {
        self.log.borrow_mut().push((kind, sector, buffer.len(), buffer.as_ptr().addr()));
        let left = self.fails_after.get();
        self.fails_after.set(left.and_then(|left| left.checked_sub(1)));
        if left == Some(0) { Err(()) } else { Ok(()) }
    }

    fn commands(&self) -> Vec<(char, u64, usize)> {
        self.log.take().into_iter().map(|(kind, sector, len, _)| (kind, sector, len)).collect()
    }
}

/// Random requests, some of which meet a failing command, against a plain array.
fn exercise(limits: DeviceLimits, memory: &mut [u8], random: &mut fastrand::Rng) {
    let bench = Bench::new(limits);
    let mut model = bench.bytes.borrow().clone();
    let mut disk = Bounced::new(bench.device(), memory).unwrap();
    let (buffers, mut lba) = (&mut pages().0, 0_usize);
    for step in 0..200 {
        // Staying near the last request makes use of what the bounce buffer holds.
        lba = (lba + random.usize(..24)).saturating_sub(11) % 128;
        let most = if random.bool() { 4 } else { 48 };
        let bytes = lba * 512..(lba + random.usize(..=most)).min(128) * 512;
        let buffer = &mut buffers[[0, 0, 1, 512, 3584][random.usize(..5)]..][..bytes.len()];
        bench.fails_after.set((random.u8(..8) == 0).then(|| random.usize(..3)));
        let writing = random.bool();
        let result = if writing {
            buffer.chunks_mut(512).for_each(|sector| sector.fill(random.u8(..)));
            disk.write(lba as u64, buffer)
        } else {
            disk.read(lba as u64, buffer)
        };
        match result {
            Ok(()) if writing => model[bytes].copy_from_slice(buffer),
            Ok(()) => assert!(*buffer == model[bytes], "{limits:?}, step {step}"),
            Err(error) => {
                assert_eq!(error, DeviceError::Device(DeviceError::Device(DebugError(()))));
                // Only the request's own sectors may have changed.
                model[bytes.clone()].copy_from_slice(&bench.bytes.borrow()[bytes]);
            }
        }
        assert!(*bench.bytes.borrow() == model, "{limits:?}, step {step}");
    }
}

#[test]
fn any_request_is_carried_out_within_any_limits() {
    let (mut random, memory) = (fastrand::Rng::with_seed(1), &mut pages().0);
    for alignment in [1, 2, 512, 4096, 16_384] {
        for sector_size in [512, 1024, 4096] {
            for max_transfer in [sector_size, 3 * sector_size + 100, 20_000, usize::MAX] {
                let limits = limits(alignment, max_transfer, sector_size);
                for extra in [0, 5000, 40_000] {
                    let memory = &mut memory[1..][..limits.min_bounce_len() + extra];
                    exercise(limits, memory, &mut random);
                }
            }
        }
    }
}

#[test]
fn a_request_that_fits_or_is_only_too_long_is_not_copied() {
    let bench = Bench::new(limits(4096, 10_000, 512));
    let (mut memory, buffer) = (pages(), &mut pages().0);
    let mut disk = Bounced::new(bench.device(), &mut memory.0).unwrap();
    let at = buffer.as_ptr().addr();
    disk.read(1, &mut buffer[..9728]).unwrap();
    disk.write(1, &buffer[..17_408]).unwrap();
    assert_eq!(
        bench.log.take(),
        [('r', 1, 9728, at), ('w', 1, 8192, at), ('w', 17, 9216, at + 8192)]
    );
}

#[test]
fn parts_of_one_device_sector_read_it_once() {
    let (bench, mut memory) = (Bench::new(limits(1, usize::MAX, 4096)), [0; 4096]);
    let mut disk = Bounced::new(bench.device(), &mut memory).unwrap();
    (8..16).for_each(|lba| disk.read(lba, &mut [0; 512]).unwrap());
    disk.write(9, &[1; 512]).unwrap();
    disk.flush().unwrap();
    disk.write(10, &[2; 512]).unwrap();
    assert_eq!(bench.commands(), [('r', 1, 4096), ('w', 1, 4096), ('f', 0, 0), ('w', 1, 4096)]);

    // After a failed flush, the device may no longer hold what the buffer does.
    bench.fails_after.set(Some(0));
    disk.flush().unwrap_err();
    disk.read(9, &mut [0; 512]).unwrap();
    assert_eq!(bench.commands(), [('f', 0, 0), ('r', 1, 4096)]);
}

#[test]
fn a_write_reads_only_the_ends_that_it_covers_in_part() {
    for (lba, sectors, commands) in [
        (8, 16, &[('w', 1, 8192)][..]),
        (9, 15, &[('r', 1, 4096), ('w', 1, 8192)]),
        (8, 15, &[('r', 2, 4096), ('w', 1, 8192)]),
        (9, 14, &[('r', 1, 8192), ('w', 1, 8192)]),
        (8, 41, &[('w', 1, 20_480), ('r', 6, 4096), ('w', 6, 4096)]),
    ] {
        let (bench, mut memory) = (Bench::new(limits(1, usize::MAX, 4096)), [0; 16_384]);
        let mut disk = Bounced::new(bench.device(), &mut memory).unwrap();
        disk.write(lba, &vec![1; sectors * 512]).unwrap();
        assert_eq!(bench.commands(), commands);
    }
}
