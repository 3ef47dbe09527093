#!/bin/sh
# usage: cost.sh MEMFIT TABLE
# Tabulates memfit's processor time and peak resident memory on a trace of a million operations.
set -eu
memfit=$1 table=$2
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# About 10,000 blocks are live at a time.
awk 'BEGIN {
    srand(1)
    for (i = 0; i < 1000000; i++) {
        id = int(rand() * 20000)
        if (live[id] = !live[id]) print "a", id, 1 + int(rand() * 512); else print "f", id
    }
}' >"$work/trace"

# Takes the row's name, then memfit's arguments.
measure() {
    name=$1
    shift
    env time -o "$work/usage" -f '%U %S %M' "$memfit" "$@" "$work/trace" >/dev/null
    awk -v name="$name" '{ printf "memfit %s\t%.1f\t%.0f\n", name, $1 + $2, $3 / 1024 }' "$work/usage"
}

{
    printf 'command\tprocessor seconds\tpeak resident MiB\n'
    measure 'compare --policy best-fit' compare --policy best-fit
    measure compare compare
    measure map map -o "$work/map.html"
} >"$work/table"
cp "$work/table" "$table"
cat "$table"
