//! The example kernel under QEMU. `cargo xtask test` runs these; plain `cargo test` skips them.

mod ata;
mod formats;
mod power;
mod shell;
mod support;
mod xtask_run;
