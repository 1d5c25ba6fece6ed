//! Workloads on a tree like an unpacked source archive.

use fastrand::Rng;

use super::{basic, names};
use crate::script::{Actor, CALL, Writer};

const SIZES: [usize; 5] = [200, 1000, 3000, 12_000, 50_000];

/// Makes 12 directories of 19 files, 200 bytes to 50 KB each, and returns the files' paths.
fn make(script: &mut Writer, scale: usize) -> Vec<String> {
    let (mut rng, mut paths) = (Rng::with_seed(7), Vec::new());
    for dir in 0..12 * scale {
        let dir = format!("D/DIR{dir}");
        script.make_dir(&dir);
        for file in 0..19 {
            let path = format!("{dir}/F{file}.C");
            script.put(&path, SIZES[rng.usize(..SIZES.len())], CALL);
            paths.push(path);
        }
    }
    paths
}

fn given(script: &mut Writer, scale: usize) -> Vec<String> {
    let paths = make(script, scale);
    script.end_setup(Actor::Subject);
    paths
}

pub fn unpack(script: &mut Writer, scale: usize) {
    make(script, scale);
}

/// Reads all its files, in the order in which they were made.
pub fn read(script: &mut Writer, scale: usize) {
    given(script, scale).iter().for_each(|path| script.get(path, CALL));
}

/// Removes all its files, in the same order.
pub fn remove(script: &mut Writer, scale: usize) {
    given(script, scale).iter().for_each(|path| script.remove(path));
}

/// Asks for the free space.
pub fn free_space(script: &mut Writer, scale: usize) {
    given(script, scale);
    script.free_space();
}

/// Writes one small file, beside the tree and a file of 16 MiB.
pub fn first_file(script: &mut Writer, scale: usize) {
    make(script, scale);
    basic::seq_write(script, scale);
    script.end_setup(Actor::Subject);
    names::first_file(script);
}
