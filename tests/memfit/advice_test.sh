#!/bin/bash
# usage: advice_test.sh MEMFIT PLANTED
# What compare and map say of real programs is put to the test.
set -euo pipefail
PATH=$(dirname "$(realpath "$1")"):$PATH
planted=$2 source=tests/memfit/planted.c
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

fail() {
    echo "memfit's advice: $*" >&2
    cat "$work/said" >&2
    exit 1
}

ask() { memfit "$@" >"$work/said" 2>&1 || fail "failed: $*"; }
said() { grep -qE -- "$1" "$work/said" || fail "it did not say: $1"; }
place_of() { echo "planted.c:$(grep -nF "/* $1 */" "$source" | cut -d: -f1)\\)"; }

# usage: follow_advice RUNS
follow_advice() {
    local line
    line=$(grep '^  memfit run ' "$work/said") || fail "there is no line to run"
    for _ in $(seq "$1"); do
        eval "$line" || fail "the advice did not hold"
    done
}

for policy in first-fit tlsf; do
    ask map --policy "$policy" --size 230k -o "$work/page.html" -- "$planted" pin
    said "a request for 180,000 bytes from .*$(place_of 'the request')"
    said "^ +24 bytes in 1 block from .*$(place_of 'the pin')"
    grep -qE "\"pinSites\":[^]]*$(place_of 'the pin')" "$work/page.html" || fail "the page lacks it"
done

for policy in slab bump fibonacci; do
    ask compare --policy "$policy" -- "$planted" tiny
    follow_advice 1
done

ask compare --policy general -- "$planted" threads
follow_advice 10

ask compare --policy tlsf -- "$planted" job
said "add --children"
! grep -q '^  memfit run ' "$work/said" || fail "a budget was given that the child would not fit in"
ask compare --policy tlsf --children -- "$planted" job
said "peak of 252,936 live bytes"
follow_advice 1

ask compare --heaps -- "$planted" heaps
said "$(place_of 'the sessions'): .* peak of 50,000 live bytes"
said "fullest of 50 heaps"
said "meminit_at.*MEM_TAGGED"
said "slab +cannot run it: cannot be the parent"
ask compare --heaps --only "$(place_of 'the scratch heap' | tr -d '\\)')" -- "$planted" heaps
said '^\* bump +10,[0-9]{3} '
ask map --heaps --policy tlsf -o "$work/page.html" -- "$planted" heaps
for heap in 'the sessions' 'the scratch heap'; do
    grep -qE "\"label\":\"[^\"]*$(place_of "$heap")" "$work/page.html" || fail "no picture of $heap"
done

echo "memfit's advice: it held for the planted programs"
