//! The C library as kernels get it, judged by compilers and binutils. `cargo xtask test` runs these;
//! plain `cargo test` skips them.

mod header;
mod instructions;
mod linking;
mod support;
