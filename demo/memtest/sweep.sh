#!/bin/bash
# usage: sweep.sh MEMTEST FOLDER [ROUNDS]
# Measures memtest for design.pdf, and writes two tables into FOLDER:
#   memtest.tsv          time and instructions per allocation, as one setting at a time changes
#   memtest-profile.tsv  where the instructions go under the Fibonacci buddy
set -euo pipefail
export LC_ALL=C
memtest=$1 folder=$2 rounds=${3:-7}
here=$(dirname "$0")
command -v valgrind >/dev/null || { echo "sweep.sh: valgrind is not installed" >&2; exit 1; }
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# What every series holds fixed, unless it is the one that varies it.
usual_policy=fibonacci usual_block=128 usual_heap=$((64 << 20)) usual_a=3 usual_b=6

# Some policies ignore the basic block and round to 16 bytes, so only this one is fair to all.
common_block=16

# Callgrind is too slow for runs with more allocations; they are only timed.
most_counted=200000

# Prints a line for each run: series, policy, basic block, heap size, a and b.
runs() {
    local usual="$usual_policy $usual_block $usual_heap" call="$usual_a $usual_b" value
    for value in 1 8 64 512 4096; do echo "growth $usual 1 $value"; done
    for value in 1 4 16 64 256 1024; do echo "growth $usual 2 $value"; done
    for value in 1 2 3 4 5 6 7 8; do echo "growth $usual 3 $value"; done
    for value in 16 64 256 1024 4096; do
        echo "block $usual_policy $value $usual_heap $call"
    done
    for value in $("$memtest" -h | sed -n '/one of:/{n;p}'); do
        echo "policy $value $common_block $usual_heap $call"
    done
}

run_memtest() {
    local policy=$1 block=$2 heap=$3 a=$4 b=$5
    shift 5
    "$@" "$memtest" -p "$policy" -b "$block" -s "$heap" "$a" "$b"
}

# Leaves the instructions that a run spends inside Ackermann's function, by address, in .counts.
count_instructions() {
    local name="$work/$*"
    : >"$name.counts"
    (($(awk '/^allocations:/ { print $2 + 0 }' "$name.output") <= most_counted)) || return 0
    run_memtest "${@:2}" valgrind -q --tool=callgrind --callgrind-out-file="$name.counts" \
        --toggle-collect='Ackermann::compute*' --dump-instr=yes --dump-line=no \
        --compress-pos=no --compress-strings=no >/dev/null
}

# Takes 0 or 1, and counts every other run from that one on.
count_half() {
    runs | awk -v half="$1" 'NR % 2 == half' | while read -r -a run; do
        count_instructions "${run[@]}"
    done
}

# Rounds are interleaved, so that a disturbance does not fall on one run alone.
for ((round = 0; round < rounds; round++)); do
    runs | while read -r -a run; do
        run_memtest "${run[@]:1}" | tee "$work/${run[*]}.output" |
            awk '/^time:/ { print $4 }' >>"$work/${run[*]}"
    done
done

# Load does not change a count, so two run at once.
count_half 0 &
count_half 1
wait $!

{
    printf '%s\t' series policy block heap a b allocations live peak_bytes ns low high
    echo instructions
    runs | while read -r -a run; do
        sort -n "$work/${run[*]}" | awk -v run="${run[*]}" '
            FILENAME == "-" { ns[++n] = $1 }
            /^allocations:/ { allocations = $2 + 0; live = $5 }
            /^heap:/ { peak = $5 }
            /^summary:/ { total = $2 }
            END {
                gsub(" ", "\t", run)
                printf "%s\t%d\t%d\t%d\t%.1f\t%.1f\t%.1f\t%s\n", run, allocations, live, peak,
                    ns[int((n + 1) / 2)], ns[1], ns[n],
                    total ? sprintf("%.1f", total / allocations) : "-"
            }' - "$work/${run[*]}.output" "$work/${run[*]}.counts"
    done
} >"$work/memtest.tsv"

profiled="$work/growth $usual_policy $usual_block $usual_heap $usual_a $usual_b"
awk -v program="$memtest" -v scratch="$work/addresses" -f "$here/profile.awk" \
    "$profiled.output" "$profiled.counts" >"$work/parts"
{
    printf 'layer\tpart\tinstructions\tpercent\n'
    sort -t $'\t' -k1,1 -k3,3nr "$work/parts"
} >"$work/memtest-profile.tsv"

mkdir -p "$folder"
cp "$work"/memtest*.tsv "$folder"
echo "memtest's figures are in $folder/memtest.tsv and memtest-profile.tsv"
