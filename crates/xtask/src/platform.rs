//! The machines that QEMU emulates for us, and how a kernel and its disks are given to each.

use std::fs::File;
use std::io::Read;
use std::path::Path;

/// A kind of machine.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Platform {
    /// A PC with IDE disks.
    Pc,
    /// The RISC-V `virt` machine with virtio disks.
    RiscvVirt,
}

impl Platform {
    /// The machine that the ELF file `kernel` is for. If it is no such file, QEMU will say so.
    pub fn of(kernel: &Path) -> Self {
        const EM_RISCV: [u8; 2] = 243_u16.to_le_bytes();
        let mut header = [0; 20];
        let read = File::open(kernel).and_then(|mut file| file.read_exact(&mut header));
        if read.is_ok() && header.ends_with(&EM_RISCV) { Self::RiscvVirt } else { Self::Pc }
    }

    /// The emulator's executable.
    pub const fn program(self) -> &'static str {
        match self {
            Self::Pc => "qemu-system-x86_64",
            Self::RiscvVirt => "qemu-system-riscv64",
        }
    }

    /// Chooses the machine, with a device through which the kernel can end QEMU.
    pub(crate) fn arguments(self) -> [&'static str; 4] {
        match self {
            Self::Pc => ["-machine", "pc", "-device", "isa-debug-exit,iobase=0xf4"],
            Self::RiscvVirt => ["-machine", "virt", "-bios", "none"],
        }
    }

    /// Attaches the `-drive` that `options` describe at `position`.
    pub(crate) fn drive_arguments(self, position: usize, options: &str) -> Vec<String> {
        match self {
            Self::Pc => vec!["-drive".into(), format!("if=ide,index={position},{options}")],
            Self::RiscvVirt => vec![
                "-drive".into(),
                format!("if=none,id=disk{position},{options}"),
                "-device".into(),
                format!("virtio-blk-device,drive=disk{position},bus=virtio-mmio-bus.{position}"),
            ],
        }
    }
}
