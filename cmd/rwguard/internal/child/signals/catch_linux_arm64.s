//go:build !portable

#include "textflag.h"

// The kernel calls these with a siginfo in R1, and restores all registers afterwards.

TEXT handler<>(SB),NOSPLIT|NOFRAME,$0
	MOVD	·pipe+8(SB), R0
	MOVD	$1, R2	// the low byte of si_signo
	MOVD	$64, R8	// write
	SVC
	RET

TEXT faultHandler<>(SB),NOSPLIT|NOFRAME,$0
	MOVW	8(R1), R3	// si_code is positive if the kernel sent it
	CMP	$0, R3
	BGT	2(PC)
	B	handler<>(SB)
	MOVD	·goHandler(SB), R16
	B	(R16)

DATA	·handler(SB)/8, $handler<>(SB)
GLOBL	·handler(SB), NOPTR, $8
DATA	·faultHandler(SB)/8, $faultHandler<>(SB)
GLOBL	·faultHandler(SB), NOPTR, $8
