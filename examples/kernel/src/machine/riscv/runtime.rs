//! A `memcpy` in place of the compiler's, which shifts each word into line when source and target are
//! aligned differently. OCFS's tags make them so in seven sectors of eight, and this machine can
//! load and store at any address.

core::arch::global_asm!(
    "
.global memcpy
memcpy:
    mv      t0, a0
    li      t1, 64
    bltu    a2, t1, 2f
1:
.irp offset, 0, 8, 16, 24, 32, 40, 48, 56
    ld      t2, \\offset(a1)
    sd      t2, \\offset(t0)
.endr
    addi    a1, a1, 64
    addi    t0, t0, 64
    addi    a2, a2, -64
    bgeu    a2, t1, 1b
2:  li      t1, 8
    bltu    a2, t1, 4f
3:  ld      t2, (a1)
    sd      t2, (t0)
    addi    a1, a1, 8
    addi    t0, t0, 8
    addi    a2, a2, -8
    bgeu    a2, t1, 3b
4:  beqz    a2, 6f
5:  lbu     t2, (a1)
    sb      t2, (t0)
    addi    a1, a1, 1
    addi    t0, t0, 1
    addi    a2, a2, -1
    bnez    a2, 5b
6:  ret
"
);
