#!/bin/sh
# malloc and new, linked and preloaded, in the programs of this folder.
# shellcheck source=tests/preload/common.sh
. "$(dirname "$0")/../preload/common.sh"

programs=$build/tests/malloc
aborted=134

# ---- new and delete ----

for program in operators replaced_new; do
    exits 0 "$programs/$program" # it expects no more than the C++ runtime gives
    exits 0 "$memfit" run -- "$programs/$program"
    for linking in shared static; do
        exits 0 "$programs/$program-$linking"
        is_silent
    done
done
exits 0 "$memfit" run --size 4M -- "$programs/host" plugin "$programs/plugin.so"

# A form that we lacked would escape to a jemalloc or tcmalloc that the program links.
for library in libmem-preload.so libmem-malloc.so; do
    check test "$(nm -D --defined-only "$build/$library" | grep -c ' _Z[nd][wal]')" -eq 20
    check test "$(readelf -d "$build/$library" | grep NEEDED | grep -c 'c++\|gcc')" -eq 0
done

# ---- fork, threads and the loader ----

for scenario in fork-beside-stdio fork-beside-library late-threads; do
    exits 0 "$memfit" run -- "$programs/host" $scenario
    exits 0 "$programs/host-archive" $scenario
done
exits 0 "$memfit" run --policy tlsf -- "$programs/host" fork-beside-stdio

set -- "$memfit" run --policy tlsf --size 8M --stats --
exits 0 "$@" "$programs/host" nothing
says ': tlsf: .* with a budget of 8388608'
cp "$programs/auditor.so" .
exits 0 "$@" env LD_AUDIT=./auditor.so "$subject" child
says ': tlsf: .* with a budget of 8388608'
exits 0 "$memfit" run -- env LD_AUDIT=./auditor.so "$subject" fork

# ---- The system ----

for linking in shared static; do
    for scenario in raw-fork atfork loader sandbox advice asker-ends detached; do
        exits 0 "$programs/system-$linking" $scenario
        is_silent
    done
    exits 0 env LIBMEM_BACKGROUND=1 "$programs/system-$linking" background
    exits 0 "$programs/system-$linking" other-calls
    says '^in use bytes  *=  *3[0-9]\{7\}$'
done
exits 0 env LIBMEM_HUGE_PAGES=yes LIBMEM_BACKGROUND=2 "$programs/system-static" advice
says 'LIBMEM_HUGE_PAGES: "yes" is not a whole number'
says 'LIBMEM_BACKGROUND: value 2 is not from 0 to 1'

# ---- What memfit run reports ----

names_line() { says "main.*faults.c:$(grep -n "$1 line" "$here/faults.c" | cut -d: -f1)"; }

exits 0 "$memfit" run --size 1M -- "$programs/faults" greed 1
says '^memfit: faults\[[0-9]*\]: the budget of 1048576 bytes ran out: a request for 12345 bytes'
says "be_greedy.*faults.c:$(grep -n 'greedy line' "$here/faults.c" | cut -d: -f1)"
check test "$(grep -c 'ran out' err)" -eq 1
cp "$build/libmem-preload.so" .
exits 0 env LD_PRELOAD=./libmem-preload.so MEMFIT_SIZE=1M "$programs/faults" greed 1
says ' at /.*/faults+0x'

for policy in general tlsf slab buddy; do
    set -- "$memfit" run --checked --policy $policy -- "$programs/faults"
    exits 0 "$@" none 10
    is_silent
done
for size in 3 100000; do
    for fault in overrun-kept overrun-shrunk write-after-free; do
        exits $aborted "$memfit" run --checked -- "$programs/faults" $fault $size
        says '^memfit: libmem: '
    done
done
exits $aborted "$memfit" run --checked -- "$programs/faults" overrun-kept 24
says 'found as the program ended'
for fault in overrun double-free; do
    exits $aborted "$memfit" run --checked -- "$programs/faults" $fault 24
    names_line $fault
done
finish
