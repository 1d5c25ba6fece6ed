//! What the C library would supply when the kernel is built for the Linux target. The bare-metal
//! target brings its own.
//!
//! These are in assembly because the compiler turns a copying loop into a call to `memcpy`.

core::arch::global_asm!(
    "
.global memcpy, memmove, memset, memcmp, bcmp, rust_eh_personality, _Unwind_Resume

memmove:
    mov rax, rdi
    sub rax, rsi
    cmp rax, rdx
    jae memcpy              // the destination does not start inside the source
    mov rax, rdi
    lea rdi, [rdi + rdx - 1]
    lea rsi, [rsi + rdx - 1]
    mov rcx, rdx
    std
    rep movsb
    cld
    ret

memcpy:
    mov rax, rdi
    mov rcx, rdx
    shr rcx, 3
    rep movsq
    mov ecx, edx
    and ecx, 7
    rep movsb
    ret

memset:
    mov r8, rdi
    mov eax, esi
    mov rcx, rdx
    rep stosb
    mov rax, r8
    ret

memcmp:
bcmp:
    xor eax, eax
    mov rcx, rdx
    repe cmpsb
    je 2f
    movzx eax, byte ptr [rdi - 1]
    movzx ecx, byte ptr [rsi - 1]
    sub eax, ecx
2:  ret

// The precompiled `core` names these, but nothing unwinds.
rust_eh_personality:
_Unwind_Resume:
    ud2
"
);
