#!/bin/sh
# Runs the conformance suite on arm64 and s390x under qemu-user, and all portable
# tests on Windows under Wine. Run it as "make test-cross". On Debian it needs:
# qemu-user-static wine wine64 gcc-mingw-w64-x86-64
set -eu

for tool in qemu-aarch64-static qemu-s390x-static wine wineserver x86_64-w64-mingw32-gcc; do
	command -v $tool >/dev/null || { echo "$0: $tool is missing; see the top of this script" >&2; exit 2; }
done

work=$(mktemp -d)
export WINEPREFIX="$work/wine" WINEDEBUG=-all CGO_ENABLED=0
trap 'wineserver -k 2>/dev/null || true; rm -rf "$work"' EXIT

for target in arm64:aarch64 s390x:s390x; do
	echo "== linux/${target%:*}"
	qemu=qemu-${target#*:}-static
	GOARCH=${target%:*} TESTPROC_EMULATOR=$qemu "$GO" test -count 1 -timeout 30m -exec "$qemu" \
		-run '^Test(Conformance|FormatIsFrozen|Set(Op|Sl|Pe))' ./ipc ./rwfile
	GOARCH=${target%:*} TESTPROC_EMULATOR=$qemu "$GO" test -count 1 -timeout 30m -exec "$qemu" \
		./internal/... ./cmd/rwguard/internal/child/signals
done

echo "== windows/amd64"
wine wineboot --init >/dev/null 2>&1
# Go's runtime wants ProcessPrng, which Wine 8 lacks.
dll=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
[ -e "$dll" ] || x86_64-w64-mingw32-gcc -shared -o "$dll" -x c - -ladvapi32 <<'C'
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID, ULONG);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) { return SystemFunction036(data, size); }
C
export GOOS=windows GOARCH=amd64
"$GO" build -o "$WINEPREFIX/drive_c/rwguard.exe" ./cmd/rwguard
TESTPROC_RWGUARD='C:\rwguard.exe' "$GO" test -count 1 -timeout 30m -short -p 1 -exec wine ./ipc ./rwfile/... ./cmd/rwguard
