#!/bin/sh
# usage: atomics.sh LIBRARY PROGRAM THREADS WORKLOAD
# Prints the atomic operations for each thousand calls of the steady state. LIBRARY is preloaded.
set -eu
library=$1
shift
counts=$(mktemp)
trap 'rm -f "$counts"' EXIT

calls=$(LD_PRELOAD=$library valgrind -q --tool=callgrind --callgrind-out-file="$counts" \
    --collect-bus=yes --instr-atstart=no --collect-atstart=no --fair-sched=yes "$@")
awk -v calls="$calls" '
    $1 == "totals:" { instructions = $2; atomics = $3 }
    END { if (!instructions) exit 1; printf "%.3f\n", 1000 * atomics / calls }' "$counts"
