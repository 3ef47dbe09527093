#!/bin/sh
# memfit top, report --pid and record --pid.
# shellcheck source=tests/preload/common.sh
. "$(dirname "$0")/../preload/common.sh"

subjects=$build/tests/live
top() { "$memfit" top "$@"; }
report() { "$memfit" report "$@"; }
shows() { check grep -q -E -e "$1" out; }
lacks() { check test "$(grep -c -E -e "$1" out)" -eq 0; }

# at NAME: the file and line that are marked "site: NAME".
at() { echo "subject.c:$(grep -n "site: $1 " "$here/subject.c" | cut -d: -f1)"; }

# leads TEXT: the first row of sites has it.
leads() { check test "$(grep -A 1 'call site$' out | sed -n 2p | grep -c -E -e "$1")" -eq 1; }

# start COMMAND...: sets pid. The subject ends with its input, and so with this script at the latest.
start() {
    rm -f commands replies
    mkfifo commands replies
    "$@" <commands >replies &
    pid=$!
    exec 3>commands 4<replies
    read -r _ <&4
}

tell() {
    echo "$*" >&3
    check read -r _ <&4
}

# It must have come to no harm.
stop() {
    exec 3>&- 4<&-
    check wait "$pid"
}

# ---- A slow leak, from two moments ----

finds_the_leak() {
    tell serve 20000
    exits 0 "$memfit" record --pid "$pid" -o old.rep
    is_silent
    tell serve 300000
    exits 0 report --pid "$pid"
    leads "serve \(.*$(at cache)\)"
    exits 0 "$memfit" record --pid "$pid" -o new.zst
    exits 0 report --diff old.rep new.zst
    leads "^ *\+[1-3],[0-9]{3},[0-9]{3} .* serve \(.*$(at leak)\)\$"
    lacks "$(at request)"
}

export LIBMEM_SAMPLE_BYTES=8192
for policy in general tlsf slab; do
    start "$memfit" run --policy "$policy" -- "$subjects/plain"
    finds_the_leak
    stop
done
start "$subjects/shared"
finds_the_leak
stop
start "$subjects/static"
finds_the_leak
exits 0 report --json --diff old.rep --pid "$pid"
shows '"live": ?\{"bytes": ?[0-9]{7},'
exits 3 report --fail-over 1M --pid "$pid"
exits 1 report --growth new.zst
says 'use --diff'
exits 1 "$memfit" compare new.zst
says "only 'memfit report' reads"
stop

# Without symbols a site is an offset, which the unstripped file names.
start "$subjects/stripped"
tell serve 20000
exits 0 report --pid "$pid"
offset=$(grep -A 1 'call site$' out | sed -n '2s/.*stripped+//p')
exits 0 addr2line -e "$subjects/static" "$offset"
shows "$(at cache)"
stop

# The file has been replaced since the process started, as after an upgrade.
cp "$subjects/shared" upgraded
start env LD_LIBRARY_PATH="$build" ./upgraded
tell serve 20000
rm upgraded && cp "$subjects/plain" upgraded
exits 0 report --pid "$pid"
leads "$(at cache)"
stop

# ---- The tree of heaps ----

# Prints the heaps of a JSON object, one on each line and sorted.
heaps_in() { tr -d ' \n' <"$1" | sed 's/{"handle"/\n&/g; s/]}$/,/' | grep handle | grep -v odd | sort; }

unset LIBMEM_SAMPLE_BYTES
start "$subjects/archive"
exits 0 top --json "$pid"
shows '^\{"heaps": ?\[\]\}$'
exits 1 report --pid "$pid"
says 'sampling is off.*LIBMEM_SAMPLE_BYTES'
exits 1 "$memfit" record --pid "$pid" -o none.rep
check test ! -e none.rep
tell sample 1
tell tree
tell export 1
exits 0 top --json "$pid"
check test "$(heaps_in out)" = "$(heaps_in exported)"
exits 0 top "$pid"
check test "$(cut -c 63- out | sed 1,2d | head -n 4 | tr '\n' /)" = \
    "$(printf 'server/  tenant/    plugin (retired)/  "odd"?[2J?\357\277\275/')"
shows '^ +112 .*"odd"'
shows '^ +6\.0M +6\.0M +6\.0M +8\.0M +1 +[0-9]+ general +tenant$'
shows ' 2\.0M +2\.0M +2\.0M +0 +100 best-fit +a pool .* sixty-four bytes$'
exits 0 report --pid "$pid"
shows '^ +6,291,456 +2  heap [0-9]+ "tenant"$'
leads "^ +6,291,456 +2  plant_tree \(.*$(at table)\)\$"
shows "^ +900,000 +1  plant_tree \(.*$(at pool)\)\$"
exits 0 report --json --pid "$pid"
shows '"live": ?\{"bytes": ?7191656, ?"blocks": ?5, ?"sites"'

# On a terminal it refreshes until q, and leaves the screen as it was.
tell many 100000
exits 0 top "$pid"
check test "$(grep -c ' idle$' out)" -eq 100000
printf rq >keys
exits 0 env TERM=xterm script -qec "'$memfit' top $pid" /dev/null <keys
shows 'and 99,9[0-9]{2} more'
shows 'plugin \(retired\)'
shows 'By refused'
shows '\[\?1049l$'
stop

# ---- Whatever the process is doing ----

start "$subjects/shared"
tell sample 20000
tell tree
tell churn
tell churn
for _ in 1 2 3 4 5 6 7 8 9 10; do
    exits 0 top "$pid"
    shows ' tenant$'
    exits 0 "$memfit" record --pid "$pid" -o busy.rep
    check grep -q '^#name "tenant"' busy.rep
done
kill -STOP "$pid"
exits 0 top "$pid"
shows '\(malloc\)$'
kill -CONT "$pid"
tell hand-over
exits 0 report --pid "$pid"
leads "$(at table)"
stop

# A program's own copy of libmem, beside the preloaded one.
start env LIBMEM_SAMPLE_BYTES=8192 "$memfit" run -- "$subjects/archive"
tell tree
tell serve 20000
exits 0 report --pid "$pid"
shows "$(at table)"
shows "$(at cache)"
stop

# ---- What to do when it cannot be read ----

start "$subjects/plain"
exits 1 top "$pid"
says "does not use libmem.*memfit run"
stop
exits 1 top "$pid"
says 'no such process'

start "$subjects/other_version"
exits 1 report --pid "$pid"
says 'version 99.0.0 of libmem.*use the memfit that came with'
stop

start "$subjects/archive"
tell hide
if [ "$(id -u)" -eq 0 ]; then
    exits 1 setpriv --bounding-set -sys_ptrace "$memfit" top "$pid"
else
    exits 1 top "$pid"
fi
says 'no permission.*sudo'
stop

for arguments in '' 0 12x '1 2' '--sort size 1' '--delay 0 1'; do
    # shellcheck disable=SC2086 # one word for each
    exits 2 top $arguments
done
exits 2 report --pid 1 old.rep
exits 2 "$memfit" record --pid 1 -o x.rep -- true
finish
