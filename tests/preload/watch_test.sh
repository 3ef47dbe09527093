#!/bin/sh
# Watching a program neither changes it nor loses part of it.
# shellcheck disable=SC2016 # the inner shell expands
# shellcheck source=tests/preload/common.sh
. "$(dirname "$0")/common.sh"

aborted=134
counts() { check test "$(grep -c -e "$1" "${3:-trace.rep}")" -eq "$2"; }

# These two wait until memfit speaks, so they run beside the rest.
mkfifo orders late-orders
"$memfit" record --children -o left.rep -- "$subject" daemon late-orders 2>left.err &
unattended=$!
{
    until grep -qs 'until Ctrl-C' terminal || [ -e terminal-closed ]; do sleep 0.1; done
    echo go 1<>orders
} &
{
    script -qefc "'$memfit' record --children -o daemon.rep -- '$subject' daemon orders" \
        terminal >/dev/null </dev/null
    : >terminal-closed
} &

# ---- Allocators' own calls ----

program=$build/tests/preload/jemalloc_calls
exits 0 "$memfit" record -o trace.rep -- "$program"
is_silent
check test "$(sed -n '/ 1001$/,/ 5000006$/p' trace.rep | cut -d' ' -f1,3- | tr '\n' ,)" = \
    'a 1001,f,a 1002,f,a 1003 256,r 1000,r 20004,r 50005,f,a 5000006,'
for options in --policy=general --policy=slab --policy=bump --checked; do
    exits 0 "$memfit" run $options -- "$program"
    prints served
done
exits 0 "$memfit" run --size 1M -- "$program"
prints refused
exits 0 "$memfit" run -- "$build/tests/preload/own_malloc"
says 'has a malloc of its own'
exits 0 "$memfit" record -o trace.rep -- "$build/tests/preload/own_malloc"
says 'has a malloc of its own'

# A run that was refused memory does not show all that it needs.
exits 0 "$memfit" record -o trace.rep -- prlimit --as=100000000 "$subject" fill 200000000 1
says 'it ran out of memory'
exits 0 "$memfit" record -o trace.rep -- "$subject" absurd
is_silent

# mimalloc's are not followed, but pointed out; having it as malloc is no cause.
program=$build/tests/preload/mimalloc_calls
library=$(ldd "$program" | awk '/libmimalloc/ { print $3 }')
for command in run 'record -o trace.rep'; do
    # shellcheck disable=SC2086 # it is several words
    set -- "$memfit" $command --
    exits 0 "$@" "$program"
    says "warning: .* calls mimalloc's"
    exits 0 env LD_PRELOAD="$library" "$@" "$subject" child
    is_silent
done

# ---- Small stacks ----

export LD_BIND_NOW=1 # the loader's own look-up needs more than 4 KiB
exits 0 "$subject" coroutines 4321
exits 0 "$memfit" record --stacks -o trace.rep -- "$subject" coroutines 4321
exits 0 "$memfit" report --calls trace.rep
check grep -q 'small_task (.*watch_scenarios.c' out
exits 0 "$memfit" run --checked -- "$subject" coroutines 4321
exits 0 "$memfit" run --size 1M -- "$subject" coroutines 2000000
says 'at small_task'
unset LD_BIND_NOW

# ---- Signals ----

for target in group memfit former-group; do
    exits 0 setsid -w "$memfit" record -o trace.rep -- "$subject" count-signals $target
    prints 1
done

exits 0 "$memfit" record --stacks -o /dev/null -- "$subject" stop-the-world
exits 0 "$memfit" run --checked -- "$subject" stop-the-world

# ---- Processes that hide ----

for call in system popen; do
    command="'$subject' child; printf '%s\\n' \"it's \$0\" '\$HOME \\'"
    exits 0 "$memfit" record -o trace.rep -- "$subject" bare-shell $call "$command"
    says 'warning: it started other processes'
    exits 0 "$memfit" record --children -o trace.rep -- "$subject" bare-shell $call "$command"
    is_silent
    prints "$("$subject" bare-shell $call "$command")"
    counts '^a [0-9]* 777$' 1
done

if [ "$(id -u)" -eq 0 ]; then
    exits 0 "$memfit" record --children -o trace.rep -- "$subject" workers
    is_silent
    counts '^a [0-9]* 8888$' 20

    cp "$memfit" "$build/libmem-record.so" "$subject" .
    chmod a+rx . libmem-record.so subject
    exits 0 ./memfit record -o trace.rep -- ./subject exec-as-nobody ./subject child
    is_silent
    counts '^a [0-9]* 777$' 1
    chmod go= libmem-record.so
    exits 0 ./memfit record -o trace.rep -- ./subject exec-as-nobody ./subject child
    says 'warning: the trace ends where it became'
fi

# ---- Where a damaged block came from ----

tells() { check test "$(grep -A1 "the block was $1" err | grep -c "at $2 (")" -eq 1; }
for options in general:10 tlsf:100000 slab:10 slab:100000; do
    set -- "$memfit" run --checked --size 4M --policy "${options%:*}" -- "$subject" damage
    for kind in late-write double-free reuse; do
        exits $aborted "$@" $kind "${options#*:}"
        tells allocated make_victim
        tells freed drop_victim
    done
    for kind in overrun overrun-resized; do
        exits $aborted "$@" $kind "${options#*:}"
        tells allocated make_victim
    done
done

# ---- Quiet daemons ----

exits 0 wait $unattended
echo go 1<>late-orders
counts 'warning: it left subject (process [0-9]*) running' 1 left.err
wait
counts 'following subject (process [0-9]*) until Ctrl-C' 1 terminal
counts '^a [0-9]* 8888$' 1 daemon.rep
finish
