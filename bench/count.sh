#!/bin/sh
# usage: count.sh LIBRARY PROGRAM [OPTION...]
# Prints the instructions of an allocation and its free: all that the workload "counted" spends in
# the calls of its loop, for each step. LIBRARY is preloaded, and may be empty.
set -eu
library=$1
shift
counts=$(mktemp)
trap 'rm -f "$counts"' EXIT
steps=20000

if ! messages=$(LD_PRELOAD=$library valgrind -q --tool=callgrind --callgrind-out-file="$counts" \
    --compress-strings=no --compress-pos=no "$@" -n $steps counted 2>&1); then
    echo "$messages" >&2
    exit 1
fi
awk -v steps=$steps '
    /^fn=/ { in_loop = /^fn=counted_loop/ }
    after_call { total += $2 }
    { after_call = in_loop && /^calls=/ }
    END { if (!total) exit 1; printf "%.1f\n", total / steps }' "$counts"
