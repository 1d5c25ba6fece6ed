//! Workloads on the data of a few files, most of them in use at once.

use fastrand::Rng;

use crate::script::{Actor, BLOCK, CALL, Writer};
use crate::subjects::Slot;

const FILE: &str = "/DATA.DAT";
const MIB: usize = 1 << 20;
const RECORD: usize = 100;
const LOGS: Slot = 4;

fn numbered(index: Slot) -> String {
    format!("/S{index}.DAT")
}

/// Copies 4 MiB within the volume, in calls of `call` bytes.
pub fn copy(script: &mut Writer, scale: usize, call: usize) {
    let len = 4 * MIB * scale;
    script.put(FILE, len, CALL);
    script.end_setup(Actor::Subject);
    script.open(0, FILE);
    script.create_copy(1, "/COPY.DAT", FILE);
    for _ in 0..len / call {
        script.read(0, call);
        script.append(1, call);
    }
    script.close(0);
    script.close(1);
}

/// Four logs get 2,500 appends of 100 bytes each, in turns.
pub fn append_to_logs(script: &mut Writer, scale: usize) {
    (0..LOGS).for_each(|log| script.create(log, &numbered(log)));
    for _ in 0..2500 * scale {
        (0..LOGS).for_each(|log| script.append(log, RECORD));
    }
    (0..LOGS).for_each(|log| script.close(log));
}

/// Reads one of those logs, in calls of 64 KiB.
pub fn read_a_log(script: &mut Writer, scale: usize) {
    append_to_logs(script, scale);
    script.end_setup(Actor::Subject);
    script.get(&numbered(1), CALL);
}

/// Reads two files of 2 MiB in turns, 512 bytes a call.
pub fn read_in_turns(script: &mut Writer, scale: usize) {
    let len = 2 * MIB * scale;
    (0..2).for_each(|file| script.put(&numbered(file), len, CALL));
    script.end_setup(Actor::Subject);
    (0..2).for_each(|file| script.open(file, &numbered(file)));
    for _ in 0..len / 512 {
        (0..2).for_each(|file| script.read(file, 512));
    }
    (0..2).for_each(|file| script.close(file));
}

/// Reads a file in 10,000 calls of 100 bytes.
pub fn read_small(script: &mut Writer, scale: usize) {
    script.put(FILE, 10_000 * scale * RECORD, CALL);
    script.end_setup(Actor::Subject);
    script.get(FILE, RECORD);
}

/// 1,000 times, opens one of 16 files of 30 KB and reads it in calls of 4 KiB.
pub fn reread(script: &mut Writer, scale: usize) {
    let paths: Vec<_> = (0..16 * scale).map(|index| format!("D/R{index}.DAT")).collect();
    paths.iter().for_each(|path| script.put(path, 30_000, CALL));
    script.end_setup(Actor::Subject);
    let mut rng = Rng::with_seed(5);
    for _ in 0..1000 * scale {
        script.get(&paths[rng.usize(..paths.len())], BLOCK);
    }
}

/// 200 times, writes 3 KB to a new file and renames it over the old.
pub fn replace(script: &mut Writer, scale: usize) {
    let (old, new) = ("/CONFIG.TXT", "/CONFIG.NEW");
    script.put(old, 3000, CALL);
    script.end_setup(Actor::Subject);
    for _ in 0..200 * scale {
        script.put(new, 3000, CALL);
        script.replace(new, old);
    }
}

/// 2,000 aligned overwrites of 4 KiB in 8 MiB.
pub fn overwrite(script: &mut Writer, scale: usize) {
    let len = 8 * MIB * scale;
    script.put(FILE, len, CALL);
    script.end_setup(Actor::Subject);
    let mut rng = Rng::with_seed(6);
    script.open_to_write(0, FILE);
    for _ in 0..2000 * scale {
        script.overwrite_block(0, rng.usize(..len / BLOCK));
    }
    script.close(0);
}

/// 1,000 times, appends 100 bytes and syncs.
pub fn append_and_sync(script: &mut Writer, scale: usize) {
    script.create(0, FILE);
    for _ in 0..1000 * scale {
        script.append(0, RECORD);
        script.sync(0);
    }
    script.close(0);
}
