#!/bin/sh
# Usage: check.sh SCRATCH_FOLDER. Each model must hold whole, and fail with any one part removed.
set -eu
models=$(cd "$(dirname "$0")" && pwd)
mkdir -p "$1"
cd "$1"

# Takes a model, a variant, and what the checker must say.
expect() {
    log=$1-$2.log
    spin "-D$2" -a "$models/$1.pml" >/dev/null
    cc -w -DSAFETY -DMEMLIM=512 pan.c -o pan
    ./pan -w20 >"$log"
    if ! grep -q "$3" "$log" || grep -q 'too small\|MEMLIM bound' "$log"; then
        cat "$log"
        echo "model $1, $2: expected '$3'" >&2
        exit 1
    fi
    echo "model $1, $2: $3, as expected"
}

expect hand_over WHOLE 'errors: 0'
for variant in NO_FENCE NO_WAIT NO_RELEASE NO_ACQUIRE; do
    expect hand_over "$variant" 'pan:1: assertion violated'
done
expect hand_over NO_HANDLE 'pan:1: invalid end state'

expect ownership WHOLE 'errors: 0'
for variant in NO_PAUSE NO_FENCE NO_PAUSE_LOCK NO_WAIT_FAST NO_WAIT_SECTION NO_DISOWN NO_FORGET \
    NO_REGISTRY NO_NESTING; do
    expect ownership "$variant" 'pan:1: assertion violated'
done
