/* The library has a section for each function, so the patterns need their `.*`. */
ENTRY(_start)

SECTIONS {
    . = 1M;
    .text : { KEEP(*(.multiboot)) *(.text .text.*) }
    .rodata : ALIGN(4K) { *(.rodata .rodata.*) }
    .data : ALIGN(4K) { *(.data .data.*) }
    .bss : { *(COMMON) *(.bss .bss.*) }
}
