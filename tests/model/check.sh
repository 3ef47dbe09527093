#!/bin/sh
# Usage: check.sh SCRATCH_FOLDER. The model must hold whole, and fail with any one part removed.
set -eu
model=$(cd "$(dirname "$0")" && pwd)/hand_over.pml
mkdir -p "$1"
cd "$1"

expect() {
    spin "-D$1" -a "$model" >/dev/null
    cc -w -DSAFETY -DMEMLIM=512 pan.c -o pan
    ./pan -w18 >"$1.log"
    if ! grep -q "$2" "$1.log" || grep -q 'too small\|MEMLIM bound' "$1.log"; then
        cat "$1.log"
        echo "hand-over model, $1: expected '$2'" >&2
        exit 1
    fi
    echo "hand-over model, $1: $2, as expected"
}

expect WHOLE 'errors: 0'
for variant in NO_FENCE NO_WAIT NO_RELEASE NO_ACQUIRE; do
    expect "$variant" 'pan:1: assertion violated'
done
expect NO_HANDLE 'pan:1: invalid end state'
