#!/bin/sh
# Real programs must print under libmem what they print under the C library's malloc.
# shellcheck source=tests/preload/common.sh
. "$(dirname "$0")/common.sh"

top=$here/../..
jobs=$top/bench/programs

for program in sqlite3 perl gcc git sort xz cmake; do
    command -v $program >/dev/null || {
        echo "$0 needs $program" >&2
        exit 1
    }
done
awk 'BEGIN { srand(1); for (i = 0; i < 300000; i++) print int(rand() * 1e6), i }' >numbers

# Each job takes the words that come before its programs.
job_sqlite3() { "$@" sqlite3 -init /dev/null -cmd '.parameter set @n 5000' :memory: <"$jobs/orders.sql"; }
job_perl() { "$@" perl "$jobs/words.pl" 20000; }
job_cmake() { "$@" cmake -Dn=2000 -P "$jobs/targets.cmake"; }
job_gcc() { "$@" gcc -D_GNU_SOURCE -O2 -S -o - "$here/heap_scenarios.c"; }
job_sort() { "$@" sort --parallel=4 -S 64M -n numbers; }

job_xz() {
    "$@" xz -1 -T4 --block-size=256KiB <numbers >numbers.xz &&
        "$@" xz -d -T4 <numbers.xz | cmp - numbers && cksum numbers.xz
}

job_git() (
    unset GIT_DIR GIT_WORK_TREE GIT_INDEX_FILE
    date='2000-01-01 00:00 +0000'
    export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1 GIT_AUTHOR_DATE="$date" \
        GIT_COMMITTER_DATE="$date"
    set -- "$@" git -c user.name=test -c user.email=test@example.org
    rm -rf repository && "$@" init -q -b main repository && cd repository || exit
    for folder in libmem tools tests; do
        cp -R "$top/$folder" . && "$@" add . && "$@" commit -q -m $folder || exit
    done
    "$@" repack -a -d -q --threads=4 && "$@" fsck && "$@" log -p && "$@" grep --threads=4 -n return
)

for job in sqlite3 perl gcc git sort xz cmake; do
    exits 0 job_$job env
    check test -s out
    mv out expected
    for policy in general tlsf best-fit buddy; do
        exits 0 job_$job "$memfit" run --policy $policy --stats --
        check cmp out expected
        says "^memfit: $job\[[0-9]*\]: $policy: peak [1-9]"
    done
    exits 0 job_$job "$memfit" record -o "$work/trace.rep" --
    check cmp out expected
done
finish
