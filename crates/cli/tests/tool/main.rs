//! The `hobbyfs` binary, end to end, driven by the shell commands that a user would type.

mod archives;
mod authors;
mod conventions;
mod damage;
mod disks;
mod editing;
mod fuse;
mod inspecting;
mod maintenance;
mod making;
mod partitions;
mod sizes;
mod transfers;
mod trees;
mod work;
