ENTRY(start)

PHDRS {
    code PT_LOAD;
    data PT_LOAD;
    note PT_NOTE;
}

SECTIONS {
    /* The first 2 MiB stay unmapped. The stack comes right above them, so that overflowing it
       faults, as following a null pointer does. */
    stack_bottom = 2M;
    stack_top = stack_bottom + 256K;

    . = stack_top;
    .note.pvh : { KEEP(*(.note.pvh)) } :code :note
    .text : { *(.text .text.*) } :code
    .rodata : { *(.rodata .rodata.*) } :code

    . = ALIGN(4K);
    .data : { *(.data .data.* .got .got.*) } :data
    .bss : { *(.bss .bss.*) } :data

    /DISCARD/ : { *(.eh_frame*) *(.gcc_except_table*) *(.note.gnu*) }
}
