#!/bin/sh
# usage: recording.sh BUILD ROUNDS TABLE
# Times programs alone, under memfit record --stacks and under heaptrack, in turn in each round, and
# tabulates the medians. Both tools' times include naming the frames and writing the file.
set -eu
build=$(cd "$1" && pwd) rounds=$2 table=$3
programs=$(cd "$(dirname "$0")/../programs" && pwd)
if ! command -v heaptrack >/dev/null; then
    echo "recording.sh: heaptrack is not installed, so recording is not timed"
    exit 0
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# heaptrack would open its window at the end.
unset DISPLAY WAYLAND_DISPLAY
export PERL_HASH_SEED=1

# Takes the file to add the time to, then the command.
timed() {
    times=$work/$1.times
    shift
    start=$(date +%s%N)
    "$@" </dev/null >"$work/output" 2>&1 || { cat "$work/output" >&2 && exit 1; }
    echo $((($(date +%s%N) - start) / 1000000)) >>"$times"
}

median() {
    sort -n "$work/$1.times" | sed -n "$(((rounds + 1) / 2))p"
}

# Takes the row's name, then the command.
row() {
    name=$1
    shift
    command -v "$1" >/dev/null || return 0
    rm -f "$work"/*.times
    for _ in $(seq "$rounds"); do
        timed alone "$@"
        timed memfit "$build/memfit" record --stacks -o "$work/trace.rep" -- "$@"
        timed heaptrack heaptrack -o "$work/heaptrack" "$@"
    done
    echo "$name $(grep -c '^[ar] ' "$work/trace.rep") $(median alone) $(median memfit)" \
        "$(median heaptrack)" | awk -v OFS='\t' '{ $6 = sprintf("%.2f", $4 / $5); print }'
}

{
    printf 'program\tallocations\talone, ms\tmemfit, ms\theaptrack, ms\tmemfit / heaptrack\n'
    row sqlite3 sqlite3 -init /dev/null -cmd '.parameter set @n 20000' :memory: \
        ".read '$programs/orders.sql'"
    row perl perl "$programs/words.pl" 30000
    row cmake cmake -Dn=3000 -P "$programs/targets.cmake"
    row threads "$build/bench/recording-threads"
} >"$work/table"
cp "$work/table" "$table"
echo "Recording call stacks; the target is a ratio of at most 1"
awk -F'\t' '{ printf "%-8s %12s %10s %11s %14s %19s\n", $1, $2, $3, $4, $5, $6 }' "$table"
