ENTRY(start)

SECTIONS {
    /* With no firmware, QEMU jumps to the start of memory. */
    . = 0x80000000;
    .text : { KEEP(*(.text.start)) *(.text .text.*) }
    .rodata : { *(.rodata .rodata.* .srodata .srodata.*) }

    . = ALIGN(4K);
    .data : { *(.data .data.* .sdata .sdata.* .got .got.*) }
    .bss : { *(.sbss .sbss.* .bss .bss.*) }

    /* The 2 MiB below the stack stay unmapped, so that overflowing it faults. */
    ASSERT(. <= 0x80000000 + 32M, "the kernel is larger than what boot.s maps")
    stack_bottom = 0x80000000 + 34M;
    stack_top = stack_bottom + 256K;

    /DISCARD/ : { *(.eh_frame*) }
}
