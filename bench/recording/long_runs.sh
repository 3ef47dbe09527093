#!/bin/sh
# usage: long_runs.sh BUILD TABLE ALLOCATIONS...
# Records one program with memfit and with heaptrack, reports on both traces, and tabulates the
# size of each trace, the seconds that each step takes, and the report's peak resident size.
set -eu
build=$(cd "$1" && pwd) table=$2
shift 2
if ! command -v heaptrack >/dev/null; then
    echo "long_runs.sh: heaptrack is not installed, so long runs are not measured"
    exit 0
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# heaptrack would open its window at the end.
unset DISPLAY WAYLAND_DISPLAY

# Takes the step's name, then the command.
measure() {
    usage=$work/$1
    shift
    env time -o "$usage" -f '%e %M' "$@" >"$work/output" 2>&1 || { cat "$work/output" >&2 && exit 1; }
}

# Takes the allocations, the tool's name and its trace.
row() {
    echo "$1 $2 $(wc -c <"$3") $(cat "$work/record") $(cat "$work/report")" |
        awk '{ printf "%s\t%s\t%.1f\t%.1f\t%.2f\t%.0f\n", $1, $2, $3 / 1e6, $4, $6, $7 / 1024 }'
    rm "$3"
}

{
    printf 'allocations\ttool\ttrace, MB\trecord, s\treport, s\treport, MiB\n'
    for count; do
        measure record "$build/memfit" record --stacks -o "$work/trace.zst" -- \
            "$build/bench/recording-server" "$count"
        measure report "$build/memfit" report "$work/trace.zst"
        row "$count" memfit "$work/trace.zst"
        measure record heaptrack -o "$work/heaptrack" "$build/bench/recording-server" "$count"
        measure report heaptrack_print "$work"/heaptrack.*
        row "$count" heaptrack "$work"/heaptrack.*
    done
} >"$work/table"
cp "$work/table" "$table"
echo "Long runs; the target is that memfit's trace and report cost no more than heaptrack's"
awk -F'\t' '{ printf "%11s  %-10s %10s %10s %10s %12s\n", $1, $2, $3, $4, $5, $6 }' "$table"
