#!/bin/sh
# memuse, in a program that is linked in each of four ways.
# shellcheck source=tests/preload/common.sh
. "$(dirname "$0")/../preload/common.sh"

programs=$build/tests/malloc

passes() {
    exits 0 "$@"
    is_silent
}

for scenario in threads keys atfork process loader; do
    set -- $scenario "$programs/thread_data.so"
    passes "$programs/budget-shared" "$@"
    passes "$programs/budget-archive" "$@"
    passes env LD_PRELOAD="$build/libmem-malloc.so" "$programs/budget-preloaded" "$@"
    [ $scenario = loader ] || passes "$programs/budget-static" "$@"
done

for library in libc.so.6 "$build/libmem-preload.so"; do
    exits 0 env LD_PRELOAD="$library" "$programs/budget-shared" foreign
    says 'memuse: the process calls another malloc'
done
exits 1 "$programs/budget-preloaded" process
says 'memgauge: MEM_PROCESS needs libmem-malloc'
finish
