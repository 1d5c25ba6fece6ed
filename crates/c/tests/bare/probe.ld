/* BASE comes from the command line. */
ENTRY(_start)
SECTIONS {
    . = BASE;
    .text : { *(.entry) *(.text .text.*) }
    .rodata : ALIGN(4K) { *(.rodata .rodata.* .srodata .srodata.*) }
    .data : ALIGN(4K) { *(.data .data.* .sdata .sdata.* .got .got.*) }
    .bss : { *(.bss .bss.* .sbss .sbss.*) }
}
