# From QEMU's PVH entry (32-bit protected mode, no paging) to Rust in long mode.

.section .note.pvh, "a", @note
.balign 4
    .long 4, 8, 18                  # name size, value size, "32-bit entry point"
    .asciz "Xen"
    .quad start

.section .text.start, "ax"
.code32
.global start
start:
    mov $stack_top, %esp
    mov $page_map, %eax
    mov %eax, %cr3
    mov $0x620, %eax                # PAE, and SSE, which code built for Linux uses
    mov %eax, %cr4
    mov $0xC0000080, %ecx           # EFER
    rdmsr
    or $0x100, %eax                 # long mode
    wrmsr
    mov $0x80000013, %eax           # paging, protection, a real FPU
    mov %eax, %cr0
    lgdt gdt_pointer
    ljmp $8, $long_mode

.code64
long_mode:
    xor %eax, %eax
    mov %eax, %ss
    mov $task_state, %eax           # a descriptor holds its base in pieces
    mov %ax, gdt_task + 2
    shr $16, %eax
    mov %al, gdt_task + 4
    mov $16, %ax
    ltr %ax

    mov $stubs, %eax
    mov $idt, %edi
    mov $40, %ecx
1:  mov %ax, (%rdi)                 # and so does a gate
    movl $0x8E010008, 2(%rdi)       # code segment 8, interrupt gate, the fault stack
    mov %eax, %edx
    shr $16, %edx
    mov %dx, 6(%rdi)
    add $16, %eax
    add $16, %edi
    loop 1b
    lidt idt_pointer
    call {main}

# One stub for each exception. The processor pushes 40 bytes, and for some an error code.
.balign 16
stubs:
.set vector, 0
.rept 32
    mov $vector, %edi
    jmp fault_common
    .balign 16
    .set vector, vector + 1
.endr
# And one for each line of the interrupt controller. An interrupt only ends a `hlt`.
.rept 8
    iretq
    .balign 16
.endr
fault_common:
    mov fault_stack_top - 40, %rsi  # the faulting instruction
    mov %cr2, %rdx
    and $-16, %rsp
    call {fault}

.section .data.boot, "aw"
.balign 4096
page_map:
    .quad page_pointers + 3
    .balign 4096
page_pointers:
    .quad page_directory + 3
    .balign 4096
page_directory:                     # 2 MiB to 64 MiB map to themselves, in 2 MiB pages
    .quad 0
.set page, 1
.rept 31
    .quad page << 21 | 0x83
    .set page, page + 1
.endr
    .balign 4096

gdt:
    .quad 0
    .quad 0x00209A0000000000        # 64-bit code
gdt_task:
    .quad 0x0000890000000067, 0
gdt_pointer:
    .word gdt_pointer - gdt - 1
    .quad gdt
idt_pointer:
    .word 40 * 16 - 1
    .quad idt

# Stubs run on a stack of their own, so that an overflow of the main one can be reported.
task_state:
    .skip 36
    .quad fault_stack_top
    .skip 60

.section .bss.boot, "aw", @nobits
.balign 16
idt:
    .skip 40 * 16
    .skip 8192
fault_stack_top:
