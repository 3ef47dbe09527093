#!/bin/sh
# usage: cost.sh LIBRARY
# Prints the instructions of each real program with LIBRARY preloaded: with sampling off, and at one
# sample in 512 KiB. A difference so small is lost in the noise of a clock. Callgrind is slow and
# follows one process, so each does a tenth of its work, and those with several are left out.
set -eu
library=$1
counts=$(mktemp)
trap 'rm -f "$counts"' EXIT
cd "$(dirname "$0")/../programs"

# instructions SAMPLE-BYTES COMMAND: the command may start with settings.
instructions() {
    counter="valgrind -q --tool=callgrind --callgrind-out-file=$counts"
    LIBMEM_SAMPLE_BYTES=$1 sh -c "$(echo "$2" |
        sed -E "s|([0-9]{3})0\\b|\\1|; s|^([A-Z_]+=[^ ]* )*|&LD_PRELOAD='$library' $counter |")" >/dev/null </dev/null
    sed -n 's/^summary: //p' "$counts"
}

printf 'program\toff\ton\tadded\n'
grep -Ev '^(#|g\+\+|apache)' programs.list | while read -r name _ _ command; do
    off=$(instructions 0 "$command")
    on=$(instructions 524288 "$command")
    awk -v name="$name" -v off="$off" -v on="$on" \
        'BEGIN { printf "%s\t%s\t%s\t%.2f%%\n", name, off, on, 100 * (on - off) / off }'
done
