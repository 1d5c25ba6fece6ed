//! Workloads on many small files in one directory.

use fastrand::Rng;

use crate::script::{Actor, CALL, DIRECTORY, Writer};

/// Makes `count` files of `len` bytes, and returns their paths.
fn fill(script: &mut Writer, dir: &str, count: usize, len: usize) -> Vec<String> {
    let mut paths: Vec<_> = (0..count).map(|index| format!("{dir}/F{index:04}.DAT")).collect();
    if script.shuffles_names {
        Rng::with_seed(7).shuffle(&mut paths);
    }
    paths.iter().for_each(|path| script.put(path, len, CALL));
    paths
}

/// Ends the setup with the files in place, and returns their paths in random order.
fn given(script: &mut Writer, count: usize, len: usize) -> Vec<String> {
    let mut paths = fill(script, DIRECTORY, count, len);
    script.end_setup(Actor::StandIn);
    Rng::with_seed(4).shuffle(&mut paths);
    paths
}

/// Creates 200 files of 1 KiB.
pub fn create(script: &mut Writer, scale: usize) {
    fill(script, DIRECTORY, 200 * scale, 1024);
}

/// Looks them up, in random order.
pub fn look_up(script: &mut Writer, scale: usize) {
    given(script, 200 * scale, 1024).iter().for_each(|path| script.look_up(path));
}

/// Lists them.
pub fn list(script: &mut Writer, scale: usize) {
    given(script, 200 * scale, 1024);
    script.list(DIRECTORY);
}

/// Removes them, in random order.
pub fn remove(script: &mut Writer, scale: usize) {
    given(script, 200 * scale, 1024).iter().for_each(|path| script.remove(path));
}

/// Only mounts the volume that holds them.
pub fn mount(script: &mut Writer, scale: usize) {
    given(script, 200 * scale, 1024);
}

/// Creates 3,000 files of 100 bytes.
pub fn create_crowd(script: &mut Writer, scale: usize) {
    fill(script, DIRECTORY, 3000 * scale, 100);
}

/// Looks up 1,000 of them, in random order.
pub fn look_up_in_crowd(script: &mut Writer, scale: usize) {
    let paths = given(script, 3000 * scale, 100);
    paths[..1000 * scale].iter().for_each(|path| script.look_up(path));
}

/// Writes one small file, beside a directory of 1,500.
pub fn first_file_beside_crowd(script: &mut Writer, scale: usize) {
    given(script, 1500 * scale, 100);
    first_file(script);
}

pub fn first_file(script: &mut Writer) {
    script.put("/FIRST.TXT", 100, CALL);
}

/// Makes `count` files elsewhere, and returns the target and the path of a link to each.
fn plan_links(script: &mut Writer, count: usize) -> Vec<(String, String)> {
    script.make_dir("TARGETS");
    script.make_dir("LINKS");
    let targets = fill(script, "TARGETS", count, 100);
    targets.into_iter().map(|target| (target.clone(), target.replace("TARGETS", "LINKS"))).collect()
}

/// Removes 1,000 files from a volume that also holds 300 links, or as many plain files in their
/// place. The difference is what unrelated links cost.
pub fn remove_beside(script: &mut Writer, scale: usize, links: bool) {
    for (target, path) in plan_links(script, 300) {
        if links { script.link(&target, &path) } else { script.put(&path, 100, CALL) }
    }
    given(script, 1000 * scale, 100).iter().for_each(|path| script.remove(path));
}

/// Makes 1,000 links, each to a file of its own.
pub fn make_links(script: &mut Writer, scale: usize) {
    let links = plan_links(script, 1000 * scale);
    script.end_setup(Actor::StandIn);
    links.iter().for_each(|(target, path)| script.link(target, path));
}

/// Reads those links. flat_fs must search for the path of each target.
pub fn read_links(script: &mut Writer, scale: usize) {
    let links = plan_links(script, 1000 * scale);
    links.iter().for_each(|(target, path)| script.link(target, path));
    script.end_setup(Actor::StandIn);
    links.iter().for_each(|(target, path)| script.read_link(target, path));
}
