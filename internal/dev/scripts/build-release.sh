#!/bin/sh
# build-release.sh COMMIT DIR puts the source of COMMIT in DIR, and its command in DIR/rwguard.
set -eu

commit=$1 tree=$2
[ ! -x "$tree/rwguard" ] || exit 0
if ! git cat-file -e "$commit^{commit}" 2>/dev/null; then
	echo "The release is built from commit $commit, which this checkout lacks." >&2
	if [ "$(git rev-parse --is-shallow-repository 2>/dev/null)" = true ]; then
		echo "This is a shallow clone: run 'git fetch --unshallow'." >&2
	else
		echo "Use a git clone with the full history." >&2
	fi
	exit 1
fi
mkdir -p "$tree"
git archive "$commit" | tar -x -C "$tree"
cd "$tree"
CGO_ENABLED=0 "$GO" build -buildvcs=false -o rwguard ./cmd/rwguard
