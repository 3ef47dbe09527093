#!/bin/sh
# memfit record.
# shellcheck source=tests/preload/common.sh
. "$(dirname "$0")/common.sh"

killed=137
beyond_ring=100000 # pairs of calls

record() { "$memfit" record -o trace.rep -- "$@"; }
holds() { check test "$(tail -n +5 trace.rep | tr '\n' ,)" = "$1"; }
counts() { check test "$(grep -c -e "$1" trace.rep)" -eq "$2"; }

# Stricter than memfit's reader, which forgives much.
is_whole() {
    awk 'NR == 2 { ids = $1 }
         NR == 3 { operations = $1 }
         NR <= 4 { next }
         !/^(a [0-9]+ [0-9]+( [0-9]+)?|r [0-9]+ [0-9]+|f [0-9]+)$/ { bad = 1 }
         $2 >= ids + 0 || ($1 == "a") == ($2 in live) { bad = 1 }
         { if ($1 == "f") delete live[$2]; else live[$2] }
         END { exit bad || NR != operations + 4 }' trace.rep
}

# known.rep stands for the traces that users keep: it must open for ever, and is never rewritten.
exits 0 "$memfit" compare --json --policy best-fit "$here/known.rep"
is_silent
check grep -q '"operations": 12, "peak_live_bytes": 13702,' out

seq 1000 >trace.rep
exits 0 record "$subject" known
is_silent
check cmp trace.rep "$here/known.rep"
exits 0 "$memfit" run -- "$memfit" record -o trace.rep -- "$subject" known
check cmp trace.rep "$here/known.rep"
through_pipe() { "$memfit" record -o "$@" | cat; }
exits 0 through_pipe /dev/fd/1 -- "$subject" known
check cmp out "$here/known.rep"
exits 0 through_pipe - -- echo own output
says '^own output$'
mv out trace.rep
check is_whole

exits 0 record "$subject" family
check is_whole

for end in 3:_exit $killed:kill; do
    exits "${end%:*}" record "$subject" end-by $beyond_ring "${end#*:}"
    check is_whole
    counts '^a 0 111$' $beyond_ring
    counts '^f 0$' $beyond_ring
done

# Out of order, a realloc would find its block unknown and be written as an allocation.
exits 0 record "$subject" threads 20000
check is_whole
counts '^a [0-9]* 2[0-9][0-9][0-9]$' 80000
counts '^r [0-9]* 2[0-9][0-9][0-9]$' $((80000 - 64))
exits 0 record "$subject" fork
check is_whole

exits 0 record "$subject" children
counts ' 111$' 2
counts ' 777$' 0
exits 0 record "$subject" exec
holds 'a 0 111,f 0,a 0 777,'
printf '#!/bin/sh\nexec "%s" child\n' "$subject" >wrapper
chmod +x wrapper
exits 0 record ./wrapper
check is_whole
counts ' 777$' 1

# What the trace lacks is pointed out, whether or not stderr is a terminal.
for call in fork vfork posix_spawn posix_spawnp; do
    exits 0 record "$subject" start-by $call "$subject-static"
    says 'warning: it started other processes'
done
for call in execl execle execlp execv fexecve; do
    exits 0 record "$subject" start-by $call "$subject-static"
    says 'warning: the trace ends where it became'
    exits 0 record "$subject" start-by $call "$subject"
    is_silent
    counts ' 777$' 1
    exits 0 record "$subject" start-by $call ./absent
    is_silent
done
exits 0 record env -i "$subject" child
says 'warning: the trace ends where it became'
exits 0 "$memfit" compare -p tlsf -- env "$subject-static" child
says 'warning: the trace ends where it became'
exits 0 "$memfit" compare -p tlsf -- sh -c 'cat /dev/null; true'
says 'warning: it started other processes'

outlive() { record "$subject" outlive-memfit $beyond_ring | cat; }
exits 0 outlive
prints 'done'

# A full disk is reported, the program runs to its end, and what was written stays usable.
if [ -c /dev/full ]; then
    exits 1 "$memfit" record -o /dev/full -- echo ran
    prints ran
    says 'cannot write /dev/full: No space left'
fi
exits 1 limited -f 300 "$memfit" record -o trace.rep -- "$subject" end-by $beyond_ring _exit
says 'the trace is incomplete: cannot write trace.rep: File too large'
check is_whole
check grep -q '^a' trace.rep

# A command that cannot start leaves the file as it was.
echo precious >trace.rep
exits 127 record no-such-program
exits 126 record "$subject-static" known
check test "$(cat trace.rep)" = precious
exits 126 "$memfit" compare -- "$subject-static" known
exits 127 "$memfit" record -o new.rep -- no-such-program
check test ! -e new.rep
exits 1 "$memfit" record -o no/such/folder.rep -- echo ran
prints ''
says 'cannot write no/such/folder.rep'
exits 2 "$memfit" record -- true
says -o
finish
