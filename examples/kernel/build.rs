//! Passes the linker script, and keeps the C runtime out when the target is Linux.

fn main() {
    let is_riscv = std::env::var("CARGO_CFG_TARGET_ARCH").is_ok_and(|arch| arch == "riscv64");
    let script = format!("src/machine/{}/linker.ld", if is_riscv { "riscv" } else { "x86" });
    println!("cargo::rerun-if-changed={script}");
    println!("cargo::rustc-link-arg=-T{}/{script}", env!("CARGO_MANIFEST_DIR"));
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os != "none") {
        for argument in ["-nostdlib", "-nostartfiles", "-static", "-no-pie"] {
            println!("cargo::rustc-link-arg={argument}");
        }
    }
}
