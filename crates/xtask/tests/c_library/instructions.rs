//! The library's code uses no register that a kernel would have to save, and no red zone.

use std::path::Path;

use xtask::c_library::Arch;
use xtask::process::output;

use crate::support::{Bench, on_each_arch};

on_each_arch!(no_floating_point_or_vector_instruction);

/// Each instruction, without the names of the symbols that it refers to.
fn disassemble(bench: &Bench, file: &Path) -> Vec<String> {
    let mut objdump = bench.binutils.tool("objdump");
    let listing = output(objdump.args(["--disassemble", "--no-show-raw-insn"]).arg(file)).unwrap();
    let instructions = listing.lines().filter_map(|line| line.split_once(":\t"));
    instructions.map(|(_, text)| text.split('<').next().unwrap().to_owned()).collect()
}

fn is_floating_or_vector(instruction: &str) -> bool {
    let by_mnemonic = instruction.starts_with(['f', 'v']) && !instruction.starts_with("fence");
    by_mnemonic || ["%st", "%mm", "%xmm", "%ymm", "%zmm"].iter().any(|r| instruction.contains(r))
}

fn no_floating_point_or_vector_instruction(arch: Arch) {
    let bench = Bench::new(arch);
    let code = disassemble(&bench, &bench.archive());
    assert!(code.len() > 10_000);
    assert_eq!(code.iter().find(|instruction| is_floating_or_vector(instruction)), None);
    // What objdump cannot decode could be anything.
    assert_eq!(code.iter().find(|text| text.starts_with('.') || text.contains("(bad)")), None);

    let flags: &[_] = if arch == Arch::Riscv64 { &[] } else { &["-m80387", "-msse2"] };
    let control = bench.compile("double square(double x) { return x * x; }", flags);
    assert!(disassemble(&bench, &control).iter().any(|text| is_floating_or_vector(text)));
}

/// With an index register, a negative offset only means an array that is counted from 1.
fn is_below_the_stack_pointer(instruction: &str) -> bool {
    let mut operands = instruction.split([' ', ',']);
    operands.any(|operand| operand.starts_with("-0x") && operand.ends_with("(%rsp)"))
}

#[test]
#[ignore = "needs cross compilers"]
fn no_red_zone_on_x86_64() {
    let bench = Bench::new(Arch::X86_64);
    let code = disassemble(&bench, &bench.archive());
    assert_eq!(code.iter().find(|instruction| is_below_the_stack_pointer(instruction)), None);

    let control =
        bench.compile("int leaf(void) { volatile int x = 1; return x; }", &["-mred-zone"]);
    assert!(disassemble(&bench, &control).iter().any(|text| is_below_the_stack_pointer(text)));
}
