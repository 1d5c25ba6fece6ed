# The Multiboot header, a stack, and the way into C.
.set MAGIC, 0x1BADB002
.set FLAGS, 0

.section .multiboot, "a"
.align 4
.long MAGIC, FLAGS, -(MAGIC + FLAGS)

.bss
.align 16
.skip 16384
stack_top:

.text
.globl _start
_start:
    # The stack must be aligned to 16 bytes at each call, once the argument is pushed.
    mov $stack_top - 12, %esp
    push %ebx
    cld
    call kernel_main

.section .note.GNU-stack, "", @progbits
