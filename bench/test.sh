#!/bin/sh
# usage: test.sh FOLDER
# Tests the driver's arithmetic on programs that print a chosen rate, and its refusals. It runs a
# copy, so that the results in FOLDER stay.
set -eu
built=$(cd "$1" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/bench"
cp "$built/bench" "$built/on-malloc" "$work/bench"
cp "$built/../libmem-preload.so" "$work"
cp "$built/../libmem-preload.so" "$work/rival.so"

fail() {
    echo "bench/test.sh: $*" >&2
    cat "$work/output" >&2
    exit 1
}

# Takes a status, a text that the output must hold, and the driver's arguments.
expect() {
    status=$1 text=$2 got=0
    shift 2
    "$work/bench/bench" -r 2 -P "rival@1=$work/rival.so" -a preload,glibc,rival -s "$work/list" "$@" \
        >"$work/output" 2>&1 || got=$?
    [ $got -eq "$status" ] || fail "$* gave status $got"
    grep -qF -- "$text" "$work/output" || fail "$* did not say: $text"
}

cat >"$work/list" <<'END'
# libmem is four times as fast as the rival in the first, and half as fast in the second.
ahead   .  "rate ([0-9]+)"  case $LD_PRELOAD in *preload*) echo rate 400 ;; *) echo rate 100 ;; esac
behind  .  rate=([0-9]+)    case $LD_PRELOAD in *rival*) echo rate=20 ;; *) echo rate=10 ;; esac
END
expect 0 "The worst is behind, at 2.00 of rival's" suite

printf '%s\n' '<!-- table suite.partial.tsv rows=workload columns=baseline bold=1 -->' stale \
    '<!-- end -->' | awk -v results="$work/bench" -f bench/publish/tables.awk | grep '^[|s]' \
    >"$work/output"
diff - "$work/output" <<'END' || fail "the table is wrong"
| workload | glibc | rival | fastest |
|---|---|---|---|
| ahead | 0.25 | 0.25 | 0.25 |
| behind | 1.00 | **2.00** | **2.00** |
| geometric mean | 0.50 (0.50 to 0.50) | 0.71 (0.71 to 0.71) |  |
END

expect 2 'there is no workload "nothing"' -w nothing suite
expect 2 'No such file' -P "absent=$work/absent.so" suite
expect 1 'does not serve malloc' -P "rival=$work/list" suite

# Takes a line of a list, then what expect does.
expect_of() {
    echo "$1" >"$work/list"
    expect "$2" "$3" suite
}
expect_of 'here bench time test -x on-malloc' 0 'The worst is here'
expect_of 'failing . time false' 1 'This failed on'
expect_of 'silent . ([0-9]+) true' 1 'finds no rate'
expect_of 'varying . same-output printenv LD_PRELOAD' 1 'printed otherwise'
# shellcheck disable=SC2016 # for the driver's shell to expand
expect_of 'faulty . time test "${LD_PRELOAD##*/}" != rival.so' 0 'rival gets no figure'
expect_of 'short . time' 2 'list:1: a line needs'
expect_of 'misspelt . tiem true' 2 'list:1: a measure is'

for workload in small eight-heaps batch mixed two-threads hand-off pair counted large-buffers \
    aligned zeroed growing-arrays brief-threads containers sweep-malloc sweep-written sweep-calloc \
    sweep-aligned sweep-realloc; do
    LD_PRELOAD=$work/libmem-preload.so "$built/on-malloc" -n 40 -l 8 -a 64 $workload \
        >"$work/output" 2>&1 || fail "$workload failed"
done
for workload in churn batch hand-off large; do
    "$built/sharing-locks" 2 $workload >"$work/output" 2>&1 || fail "sharing $workload failed"
done
for program in "$built"/tenants-*; do
    for workload in resident unused request deep two-threads parse tenants one-block reset; do
        case ${program##*-}-$workload in talloc-two-threads) continue ;; esac
        "$program" -k 10 -n 10 $workload >"$work/output" 2>&1 || fail "$program $workload failed"
    done
done

# Stand-ins that print a chosen time. The mean of 32, 1, 1, 1 and 1 is 2.
stand_in() {
    printf '#!/bin/sh\n%s\n' "$2" >"$work/bench/tenants-$1"
    chmod +x "$work/bench/tenants-$1"
}
cp "$built/on-libmem-a" "$work/bench"
stand_in libmem 'case $* in *parse) echo 3200 0 ;; *) echo 100 0 ;; esac'
stand_in malloc 'echo 100 0'
stand_in bump 'echo 50 0'
expect 0 'target <= 1.5: MISSED' -a libmem.a,glibc requests lengths

expect_table() {
    printf '%s\n' "<!-- table $1 -->" '<!-- end -->' |
        awk -v results="$work/bench" -f bench/publish/tables.awk >"$work/output"
    grep -qF -- "$2" "$work/output" || fail "the table $1 lacks: $2"
}
grid='requests.partial.tsv rows=workload columns=subject baseline=glibc'
expect_table "$grid" '| geometric mean | 2.00 (2.00 to 2.00) |  | 1.00 (1.00 to 1.00) |'
expect_table "$grid value=subject_median places=0" '| parse | 3,200 | 50 | 100 |'
expect_table 'lengths.partial.tsv rows=live columns=subject' '| 10 | 10.00 | 5.00 | 10.00 |'
