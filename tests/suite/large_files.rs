//! Files long enough for the chain index to matter, which must stay true as they change.

use hobbyfs::blockdev::MemDisk;
use hobbyfs::prelude::*;
use hobbyfs::{Format, NewNode};

use crate::{CLEAN, Result, findings};

on_every_format!(cut_regrown_and_read_at_random);

fn cut_regrown_and_read_at_random(format: Format) -> Result {
    for memory in [4 << 10, 64 << 10] {
        let (mut rng, mut memory) = (fastrand::Rng::with_seed(7), vec![0; memory]);
        let mut disk = MemDisk::new(vec![0xA5; 24 << 20]);
        hobbyfs::format(&mut disk, &mut memory, format)?;
        let mut volume = hobbyfs::mount(disk, &mut memory)?;
        let mut files = Vec::new();
        for name in [b"a", b"b", b"c"] {
            files.push((volume.create_at(volume.root(), name, NewNode::File)?, Vec::new()));
        }
        for step in 0..150 {
            let (node, model) = &mut files[rng.usize(..3)];
            let (at, mut data) = (rng.usize(..=model.len()), vec![0; rng.usize(..400_000)]);
            rng.fill(&mut data);
            if model.len() > 1 << 20 || rng.u8(..5) == 0 {
                volume.set_len(*node, at as u64)?;
                model.truncate(at);
            } else {
                let at = if rng.bool() { model.len() } else { at };
                volume.write_at(*node, at as u64, &data)?;
                model.splice(at..model.len().min(at + data.len()), data);
            }
            for len in [1, 700, 5_000, 200_000] {
                let (at, mut read) = (rng.usize(..=model.len()), vec![0; len]);
                let filled = volume.read_at(*node, at as u64, &mut read)?;
                assert!(read[..filled] == model[at..model.len().min(at + len)], "step {step}");
            }
        }
        assert_eq!(findings(&mut volume)?, CLEAN);
    }
    Ok(())
}
