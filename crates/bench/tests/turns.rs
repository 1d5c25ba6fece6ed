//! Many files used in turns, where a cache that forgets the wrong thing costs several times as much.

use hobbyfs::blockdev::MemDisk;
use hobbyfs::{Format, OpenOptions};
use hobbyfs_testkit::device::{Counting, Counts};

const KIB: usize = 1 << 10;

#[derive(Clone, Copy)]
struct Turns {
    memory: usize,
    files: usize,
    call: usize,
    calls_per_file: usize,
    calls_per_sync: usize,
    overwrites: bool,
}

const LOGS: Turns = Turns {
    memory: 4 * KIB,
    files: 14,
    call: 1500,
    calls_per_file: 70,
    calls_per_sync: usize::MAX,
    overwrites: false,
};

impl Turns {
    /// Writes the files behind a fresh mount, and verifies them.
    fn run(self, format: Format) -> Counts {
        let mut disk = Counting::new(MemDisk::new(vec![0; 16 << 20]));
        let mut memory = vec![0; self.memory];
        let paths: Vec<_> = (0..self.files).map(|file| format!("/F{file}")).collect();
        let len = self.call * self.calls_per_file;
        hobbyfs::format(&mut disk, &mut memory, format).unwrap();
        if self.overwrites {
            let mut volume = hobbyfs::mount(&mut disk, &mut memory).unwrap();
            paths.iter().for_each(|path| volume.write(path, vec![0xFF; len]).unwrap());
            volume.sync().unwrap();
        }

        let mut volume = hobbyfs::mount(&mut disk, &mut memory).unwrap();
        volume.device_mut().take_counts();
        let options = OpenOptions::new().write(true).create(true);
        let handles: Vec<_> =
            paths.iter().map(|path| volume.open_handle(path, options).unwrap()).collect();
        for call in 0..self.files * self.calls_per_file {
            let file = call % self.files;
            volume.write_handle(handles[file], &vec![file as u8; self.call]).unwrap();
            if (call + 1) % self.calls_per_sync == 0 {
                volume.sync().unwrap();
            }
        }
        volume.sync().unwrap();
        let counts = volume.device_mut().take_counts();

        handles.into_iter().for_each(|handle| volume.close(handle).unwrap());
        for (file, path) in paths.iter().enumerate() {
            assert_eq!(volume.read(path, &mut vec![0; len]).unwrap(), vec![file as u8; len]);
        }
        counts
    }

    fn assert_commands_per_call(self, format: Format, most: f64) {
        let counts = self.run(format);
        let each = counts.commands() as f64 / (self.files * self.calls_per_file) as f64;
        assert!(each <= most, "{format}: {each:.2} commands a call, {counts:?}");
    }
}

#[test]
fn more_logs_than_ocfs_has_rooms_for_do_not_take_them_from_each_other() {
    LOGS.assert_commands_per_call(Format::Ocfs, 15.0);
}

#[test]
fn small_overwrites_keep_their_nodes_and_unfinished_sectors() {
    let turns = Turns { memory: 64 * KIB, files: 16, call: 100, calls_per_file: 2000, ..LOGS };
    for &format in Format::ALL {
        Turns { overwrites: true, ..turns }.assert_commands_per_call(format, 0.3);
    }
}

#[test]
fn lowfs_suits_its_appends_to_how_often_they_are_synced() {
    let one = Turns { files: 1, call: 100, calls_per_file: 1500, calls_per_sync: 20, ..LOGS };
    one.assert_commands_per_call(Format::LowFs, 0.85);
    let four = Turns { memory: 64 * KIB, files: 4, call: 512, calls_per_file: 700, ..one };
    four.assert_commands_per_call(Format::LowFs, 1.1);
}

#[test]
fn lowfs_spares_the_state_record_while_the_cache_holds_a_new_part_for_each_log() {
    let eight = Turns { memory: 64 * KIB, files: 8, call: 100, calls_per_file: 750, ..LOGS };
    let flushes = Turns { calls_per_sync: 50, ..eight }.run(Format::LowFs).flushes;
    let syncs = 8 * 750 / 50;
    assert!(flushes <= 5 * syncs, "{flushes} flushes for {syncs} syncs");
}

#[test]
fn reading_the_end_of_one_lowfs_log_does_not_push_out_the_others() {
    for (kib, files) in [(16, 4), (16, 6), (20, 8)] {
        let logs = Turns { memory: kib * KIB, files, call: 100, calls_per_file: 1000, ..LOGS };
        logs.assert_commands_per_call(Format::LowFs, 0.3);
    }
}

#[test]
fn lowfs_logs_that_the_chain_index_cannot_follow_do_not_grow_ever_longer_chains() {
    let eight = Turns { files: 8, call: 100, calls_per_file: 2500, calls_per_sync: 50, ..LOGS };
    eight.assert_commands_per_call(Format::LowFs, 39.0);
}

#[test]
fn a_small_overwrite_in_a_tiny_pool_leaves_the_node_cached() {
    let one = Turns { files: 1, calls_per_file: 100, overwrites: true, ..LOGS };
    one.assert_commands_per_call(Format::Ocfs, 4.5);
}

#[test]
fn more_memory_does_not_cost_synced_lowfs_logs_more_flushes() {
    let four = Turns { files: 4, call: 512, calls_per_file: 900, calls_per_sync: 50, ..LOGS };
    let [some, much] =
        [64, 1024].map(|kib| Turns { memory: kib * KIB, ..four }.run(Format::LowFs).flushes);
    assert!(much <= some + some / 4, "{much} flushes in 1 MiB, and {some} in 64 KiB");
}
