#!/bin/sh
# A trace a hundred times as long takes hardly more memory.
# shellcheck source=tests/report/common.sh
. "$(dirname "$0")/common.sh"

calls() {
    awk -v n="$1" 'BEGIN { for (i = 0; i < n; i++) print "a", i % 100, 1 + i % 97 "\nf", (i + 1) % 100 }'
}

heaps() {
    awk -v n="$1" 'BEGIN {
        print "#memfit heaps\n#frame 1 7 0 - \"f\" \"a.c\" \"\"\n#stack 1 1 0"
        for (i = 1; i <= n; i++) print "#heap", i, "0 100 1 0 4096 0x80 0\na 0 10\n#freed"
    }'
}

# stays_flat KIND COUNT ARGUMENT...: on 100 times COUNT, memfit takes under 16 MiB more.
stays_flat() {
    kind=$1 count=$2
    shift 2
    for times in 1 100; do
        [ -f "$kind.$times" ] || "$kind" $((count * times)) >"$kind.$times"
        exits 0 env time -o "kib.$times" -f %M "$memfit" "$@" "$kind.$times"
    done
    check test "$(cat kib.100)" -lt $(($(cat kib.1) + 16384))
}

stays_flat calls 20000 report --growth --calls
shows 'of 2,000,000 calls'
stays_flat calls 20000 compare --policy tlsf
shows ': 4,000,000 operations'
stays_flat calls 20000 map --policy tlsf -o map.html
stays_flat heaps 5000 report
shows '500,000 heaps, opened by f'

exits 1 env TMPDIR=absent "$memfit" compare calls.100
says 'absent: cannot keep the trace in a temporary file'
finish
