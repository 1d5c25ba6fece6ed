# From reset (machine mode, no firmware) to Rust in supervisor mode, with paging.

.section .text.start, "ax"
.global start
start:
    li t0, -1
    csrw pmpaddr0, t0               # the supervisor may reach all of memory,
    csrwi pmpcfg0, 0x1F
    csrw medeleg, t0                # takes every trap,
    csrw mideleg, t0
    csrw mcounteren, t0             # and may read the time
    la t0, trap
    csrw stvec, t0

    la t0, page_directory           # an entry holds a page's address shifted right by 2
    srli t0, t0, 2
    ori t0, t0, 1
    la t1, page_map
    sd t0, 16(t1)                   # the third gigabyte, which is memory
    srli t1, t1, 12
    li t0, 8 << 60                  # Sv39
    or t0, t0, t1
    csrw satp, t0

    li t0, 1 << 11 | 1 << 13        # return to supervisor mode, with the FPU on
    csrw mstatus, t0
    la sp, stack_top
    la t0, {main}
    csrw mepc, t0
    mret

# Interrupts are never enabled, so every trap is a fault. It is reported on a stack of its own, in
# case the main one has overflowed.
.balign 4
trap:
    la sp, fault_stack_top
    csrr a0, scause
    csrr a1, sepc
    csrr a2, stval
    tail {fault}

.section .data.boot, "aw"
.balign 4096
page_map:
    .quad 0xC7                      # the first gigabyte, which is devices, maps to itself
    .balign 4096
page_directory:                     # and so does memory, in 2 MiB pages
.set page, 0
.rept 18
.if page == 16
    .quad 0                         # below the stack
.else
    .quad (0x80000000 + (page << 21)) >> 2 | 0xCF
.endif
    .set page, page + 1
.endr
    .balign 4096

.section .bss.boot, "aw", @nobits
.balign 16
    .skip 8192
fault_stack_top:
