#!/bin/sh
# A backup gets its turn among busy readers.
#
#	sh examples/backup/backup.sh     (or: go run ./examples/backup)
#
# Three readers overlap, so the data is never idle, and under flock(1) the
# backup could wait for ever. Under rwguard it waits only for those who are
# inside; later readers queue behind it.
#
# It runs $RWGUARD, else the rwguard on PATH, else one built from this checkout.
set -eu

work=$(mktemp -d "${TMPDIR:-/tmp}/rwguard-backup-XXXXXX")
trap 'rm -f "$work/open"; wait; rm -rf "$work"' EXIT
trap 'exit 1' HUP INT PIPE TERM

rwguard=${RWGUARD:-$(command -v rwguard || true)}
if [ -z "$rwguard" ]; then
	rwguard=$work/rwguard
	GOTMPDIR=$work go build -C "$(dirname "$0")/../.." -o "$rwguard" ./cmd/rwguard
fi

# The directory is both the data and the name of the lock.
data=$work/data
mkdir "$data"
echo 'apples 3' >"$data/stock"
echo 'pears 5' >"$data/journal"
export data work

# Without "open" the readers stop, which is how this script ends them.
touch "$work/open"

# shellcheck disable=SC2016 # the shell that rwguard starts expands these
reader() {
	trap '' HUP TERM
	trap 'touch "$work/failed"' EXIT
	while [ -e "$work/open" ]; do
		name=$1 "$rwguard" read --quiet "$data" -c '
			echo "reader $name enters"
			cat "$data/stock" "$data/journal" >"$work/seen-by-$name"
			sleep 0.2
			echo "reader $name leaves"'
	done
	trap - EXIT
}

# await_read NAME returns when that reader has read the data anew.
await_read() {
	rm -f "$work/seen-by-$1"
	until [ -e "$work/seen-by-$1" ]; do
		[ ! -e "$work/failed" ] || exit 1
		sleep 0.05
	done
}

for name in 1 2 3; do
	reader "$name" &
	await_read "$name"
done

# The backup folds the journal into the stock first, so it has to be alone.
echo 'backup asks'
# shellcheck disable=SC2016
"$rwguard" write --quiet --timeout 60 "$data" -c '
	set -e
	echo "backup enters"
	cat "$data/journal" >>"$data/stock"
	: >"$data/journal"
	cp -R "$data" "$work/backup"
	echo "backup leaves"'

await_read 1
rm "$work/open"
wait
echo "the backup holds: $(paste -s -d , "$work/backup/stock")"
