#!/bin/sh
# Recording at a hundred times the usual size, and where processes get in each other's way;
# also a compiler, musl and firmware.
# shellcheck source=tests/report/common.sh
. "$(dirname "$0")/common.sh"

exits 0 report --leaks --children -- "$planted" family "$planted" 400
is_silent
shows 'planted \(402 processes\)$'
shows '^Together they held at most 1,050,000 bytes'
lists 2,800,000 2,800 leak leak

exits 0 report --leaks --children -- "$planted" forks 100
is_silent
lists 700,000 700 leak leak
exits 0 report --leaks --children -- "$planted" stopped
lists 7,000 7 leak leak
exits 0 report --leaks -- "$planted" deep 10000
lists 7,000 7 leak leak

exits 0 report --heaps -- "$programs/heaps-archive" tenants 100000
shows "^ *9,000 +0 +100,000  100,000 heaps, opened by use_tenants \(.*$(at tenant)\)\$"

exits 0 report --children -- cc -c "$here/plugin.c"
shows '  cc1 \(process [0-9]+\)$'
shows '  as \(process [0-9]+\)$'

# musl's pthread_atfork calls malloc. memfit itself is glibc's, so env brings musl's recorder.
exits 0 "$memfit" record --children -o musl.rep -- env \
    LD_PRELOAD="$programs/musl/libmem-record.so" "$planted-musl" family "$planted-musl" 2
is_silent
exits 0 report musl.rep
shows '^ *1,000,000 +84,608 +10,060  planted-musl \(4 processes\)$'

exits 0 report "$programs/serial.log"
shows '^ *3,100 +100 +3  heap 100$'
finish
