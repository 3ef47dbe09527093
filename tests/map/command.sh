#!/bin/bash
# usage: command.sh [EMULATOR...] MEMFIT
# What can be checked of memfit map without a browser.
set -euo pipefail
memfit=("$@")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trace=$work/holes.script page=$work/page.html

fail() {
    echo "memfit map: $*" >&2
    cat "$work/said" >&2
    exit 1
}

# usage: expect STATUS TEXT ARGUMENT...
expect() {
    local status=0 wanted=$1 text=$2
    shift 2
    "${memfit[@]}" map "$@" >"$work/said" 2>&1 || status=$?
    [ "$status" -eq "$wanted" ] || fail "status $status, not $wanted, for: $*"
    grep -qF -- "$text" "$work/said" || fail "no \"$text\" for: $*"
}

# Frees every other block of 32 KiB, and then asks for more than any hole has.
{
    for id in {0..31}; do echo "a $id 1024"; done
    for id in {0..31..2}; do echo "f $id"; done
    echo "a 0 12000"
} >"$trace"

expect 0 "Example:" --help
expect 2 "name one trace" -o "$page"
expect 2 "name one trace" "$trace" "$trace" -o "$page"
expect 2 "-o FILE.html" "$trace"
expect 2 "--colour" --colour "$trace" -o "$page"
expect 2 "quick-fit" --policy quick-fit "$trace" -o "$page"
expect 2 "12 parsecs" --size "12 parsecs" "$trace" -o "$page"
expect 2 "the 64 GiB that one region" -s 1T "$trace" -o "$page"
ln "$trace" "$work/link"
expect 2 "overwrite the trace" "$trace" -o "$work/link"
expect 2 "overwrite the trace" - -o "$work/link" <"$trace"

echo "an earlier page" >"$page"
echo "a 0 8"$'\n'"a 0 8" >"$work/broken"
expect 1 "No such file" "$work/absent" -o "$page"
expect 1 "still live" "$work/broken" -o "$page"
expect 1 "nothing to draw" --size 16 "$trace" -o "$page"
[ "$(cat "$page")" = "an earlier page" ] || fail "a run that failed changed the page"
expect 1 "no heap of 1 byte can be opened: " --size 1 "$trace" -o "$work/new.html"
[ ! -e "$work/new.html" ] || fail "a run that failed left a page"
for unwritable in "$work/absent/page.html" "$work"; do
    expect 1 "cannot write the page" "$trace" -o "$unwritable"
    ! grep -q "runs in" "$work/said" || fail "the trace was replayed for nothing"
done
expect 1 "No space left" "$trace" -o /dev/full

expect 0 "fails at operation 49, a request for 12,000 bytes" -p best-fit -s 40k "$trace" -o "$page"
grep -qF '"failure":{"time":48,"size":12000,' "$page" || fail "the page lacks the failure"

grep -qF "It would fit but for" "$work/said" || fail "no blocks were named"

# For teaching: 13 basic blocks, and a heap of 272 bytes.
expect 0 "runs in 416 bytes" -p fibonacci --parm1 32 --arena 416 - -o "$page" <<<"a 0 416"
grep -qF '"arena":{"start":0,"end":416}' "$page" || fail "the arena has control data in it"
expect 0 "fails at operation 3" -p first-fit --arena 272 - -o "$page" <<<$'a 0 256\na 1 16\na 2 1'

# The remedy is larger than what failed, is of its kind, and runs.
expect 0 "runs with --arena 288." -p first-fit --arena 272 - -o "$page" <<<$'a 0 256\na 1 16\na 2 1'
printf 'a 0 100\na 1 300\nf 0\na 2 200\na 0 90\nr 1 700\n' >"$work/small"
for wish in buddy:arena:256 fibonacci:arena:208 tlsf:arena:500 general:size:30000; do
    IFS=: read -r policy kind size <<<"$wish"
    [ "$kind" = arena ] && input=$work/small || input=$trace
    expect 0 "runs with --$kind" -p "$policy" "--$kind" "$size" "$input" -o "$page"
    remedy=$(sed -n 's/.*runs with --[a-z]* \([0-9]*\)\./\1/p' "$work/said")
    [ "$remedy" -gt "$size" ] || fail "the remedy is no larger than $size"
    expect 0 "runs in" -p "$policy" "--$kind" "$remedy" "$input" -o "$page"
done

expect 1 "power of two" -p buddy --arena 272 "$trace" -o "$page"
expect 1 "power of two" -p buddy --parm1 24 "$trace" -o "$page"
expect 2 "not both" --size 1k --arena 1k "$trace" -o "$page"
expect 2 "more than meminit takes" --parm1 2G "$trace" -o "$page"

expect 0 "runs in" -o "$page" -- "$trace"
[ "$(grep -c '^{"policy":' "$page")" -eq 4 ] || fail "the page does not have four heaps"
! grep -qE '"failure":|\{\{' "$page" || fail "the page has a failure or a placeholder"
! grep -qE '(src|href)=|url\(|@import|https?:' "$page" || fail "the page needs another file"
! grep -q "is written" "$work/said" || fail "a script was told of the page"
script -qec "$(printf '%q ' "${memfit[@]}" map -p tlsf "$trace" -o "$page")" /dev/null \
    </dev/null >"$work/said"
grep -qF "$page: the page is written" "$work/said" || fail "a terminal was not told of the page"
expect 0 "</html>" - -o - <"$trace"

hostile=$work/$'<!--<script>"{{data}}\\\xff\n&amp;'
cp "$trace" "$hostile"
expect 0 "runs in" -p tlsf "$hostile" -o "$page"
! grep -qF '<!--' "$page" || fail "a file's name became markup"
! LC_ALL=C grep -q $'\xff' "$page" || fail "the page is not UTF-8"

echo "memfit map: the command's checks passed"
