//! The `hobbyfs` binary, end to end, driven by the shell commands that a user would type.

mod conventions;
mod damage;
mod editing;
mod fuse;
mod inspecting;
mod maintenance;
mod making;
mod partitions;
mod transfers;
mod work;
