#!/bin/sh
# usage: count.sh LIBRARY STEPS PROGRAM [OPTION...]
# Prints the instructions and the atomic operations of an allocation and its free: all that the
# workload "counted" spends in the calls of its loop. LIBRARY is preloaded, and may be empty.
set -eu
library=$1 steps=$2
shift 2
counts=$(mktemp)
trap 'rm -f "$counts"' EXIT

if ! messages=$(LD_PRELOAD=$library valgrind -q --tool=callgrind --callgrind-out-file="$counts" \
    --collect-bus=yes --compress-strings=no --compress-pos=no "$@" -n "$steps" counted 2>&1); then
    echo "$messages" >&2
    exit 1
fi
awk -v steps="$steps" '
    /^fn=/ { in_loop = /^fn=counted_loop/ }
    after_call { total += $2; atomics += $3 }
    { after_call = in_loop && /^calls=/ }
    END { if (!total) exit 1; printf "%.1f %.2f\n", total / steps, atomics / steps }' "$counts"
