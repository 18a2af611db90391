//go:build !portable

#include "textflag.h"

// The kernel calls these with a siginfo in SI, and restores all registers afterwards.

TEXT handler<>(SB),NOSPLIT|NOFRAME,$0
	MOVQ	·pipe+8(SB), DI
	MOVL	$1, DX	// the low byte of si_signo
	MOVL	$1, AX	// write
	SYSCALL
	RET

TEXT faultHandler<>(SB),NOSPLIT|NOFRAME,$0
	CMPL	8(SI), $0	// si_code is positive if the kernel sent it
	JGT	2(PC)
	JMP	handler<>(SB)
	MOVQ	·goHandler(SB), AX
	JMP	AX

DATA	·handler(SB)/8, $handler<>(SB)
GLOBL	·handler(SB), NOPTR, $8
DATA	·faultHandler(SB)/8, $faultHandler<>(SB)
GLOBL	·faultHandler(SB), NOPTR, $8
