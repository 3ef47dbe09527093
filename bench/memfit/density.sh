#!/bin/sh
# usage: density.sh MEMFIT TABLE
# Records real programs, and tabulates how much of its smallest heap each policy fills, in percent.
set -eu
memfit=$1 table=$2
jobs=bench/programs
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export LC_ALL=C PERL_HASH_SEED=1

measure() {
    name=$1
    shift
    "$memfit" record -o "$work/trace" -- "$@" >"$work/output" 2>&1 || {
        cat "$work/output" >&2
        exit 1
    }
    "$memfit" compare --json "$work/trace" >"$work/json"
    jq -r --arg name "$name" '
        [.policies[] | select(.utilization) | [.name, $name, .utilization * 100]]
        | ["best", $name, (map(.[2]) | max)], .[] | @tsv' "$work/json" >>"$work/rows"
}

cc -E -Iinclude -D_GNU_SOURCE bench/workload/churn.c >"$work/churn.i"
seq 20000 >"$work/numbers"

# shellcheck disable=SC2016 # the scripts are for awk and bash to expand
{
    measure awk awk '{ seen[$1 % 5003] = seen[$1 % 5003] " " $1 }' "$work/numbers"
    measure bash bash -c 'for i in {1..1000}; do words[i % 300]+="word $i "; done'
}
measure cc1 "$(cc -print-prog-name=cc1)" -quiet -O1 "$work/churn.i" -o "$work/churn.s"
measure cmake cmake -Dn=100 -P $jobs/targets.cmake
measure find find /usr/include -name '*.h'
measure grep grep -E '^(1|2[0-9])+[3-7]{2}$' "$work/numbers"
measure objdump objdump -d /bin/sh
measure perl perl $jobs/words.pl 5000
measure sqlite3 sqlite3 -init /dev/null -cmd '.parameter set @n 2000' :memory: <$jobs/orders.sql

# A policy that cannot run one of the traces gets no mean.
awk -F '\t' -v OFS='\t' '
    BEGIN { print "subject", "workload", "median" }
    !count[$1]++ { policies[++n] = $1 }
    { print $1, $2, sprintf("%.2f", $3); sum[$1] += $3 }
    END {
        for (i = 1; i <= n; i++)
            if (count[policies[i]] == count["best"])
                print policies[i], "mean", sprintf("%.2f", sum[policies[i]] / count["best"])
    }' "$work/rows" >"$table"
echo "Mean utilization in percent; each trace's is in $table"
awk '$2 == "mean" { printf "%-10s %5.1f\n", $1, $3 }' "$table"
