//! The example kernels under QEMU. `cargo xtask test` runs these; plain `cargo test` skips them.

mod ata;
mod c_kernel;
mod disks;
mod formats;
mod power;
mod shell;
mod support;
mod virtio;
mod xtask_run;
