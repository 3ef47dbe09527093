#!/bin/sh
# --heaps, however libmem is linked, and memprinttrace.
# shellcheck source=tests/report/common.sh
. "$(dirname "$0")/common.sh"

for linkage in archive shared static bare; do
    exits 0 report --heaps -- "$programs/heaps-$linkage"
    is_silent
    shows "^ *10,000,000 +400 +3  heap 100, opened by use_heaps \(.*$(at world)\)\$"
    shows "^ *3,016 +0 +201  heap 101, opened by use_heaps \(.*$(at frame)\)\$"
    lists 10,000,000 1 use_heaps table
    lists 400 1 use_heaps heap-leak
    lists 200,000 100 use_heaps scratch

    exits 0 report --heaps -- "$programs/heaps-$linkage" full
    says 'a heap refused 1 request, for up to 6,000 bytes'
    shows '^At the peak: 12,000 bytes in 2 blocks'
done

exits 0 "$memfit" record -o malloc.rep -- "$programs/heaps-archive"
says 'add --heaps'
exits 0 "$memfit" record --heaps -o heaps.rep -- "$planted" lists
says 'allocated nothing from a heap'

exits 0 report --heaps --leaks -- "$programs/heaps-archive" pieces
shows '^Never freed: 5 bytes in 1 block$'
exits 0 report --heaps -- "$programs/heaps-archive" tenants 1000
shows "^ *9,000 +0 +1,000  1,000 heaps, opened by use_tenants \(.*$(at tenant)\)\$"
lists 9,000 1 use_tenants request
# More than a static program's log holds at once.
exits 0 report --heaps -- "$programs/heaps-static" tenants 20000
is_silent
shows "^ *9,000 +0 +20,000  20,000 heaps, opened by use_tenants"

for linkage in archive static; do
    exits 0 "$memfit" record --heaps -o named.rep -- "$programs/heaps-$linkage" tenants 10 named
    exits 0 report named.rep
    shows '^ *9,000 +0 +9  9 heaps like "tenant 5", opened by use_tenants'
    shows '^ *100 +0 +1  heap [0-9]+ ""first"\?", opened by use_tenants'
done
exits 0 "$memfit" compare --policy tlsf --only 'tenant 5' named.rep
shows '^heap [0-9]+ "tenant 5"'

# The total counts every block of a growing tree, and a fixed heap's descendants once.
for linkage in archive static; do
    exits 3 report --heaps --json --fail-over 6M -- "$programs/heaps-$linkage" tree
    shows '"peak_live_bytes": 7001000, "peak_resident'
done
exits 0 report --heaps --json --fail-over 10M -- "$programs/heaps-archive" tree fixed
shows '"peak_live_bytes": [789][0-9]{6}, "peak_resident'

"$programs/heaps-archive" print >serial.log
exits 0 report serial.log
check test "$(grep -v -c 'no call stacks' err)" -eq 0
shows '^ *10,000,000 +400 +3  heap 100$'
shows '^ *3,016 +0 +201  heap 101$'

"$programs/heaps-archive" full >full.log
exits 0 "$memfit" compare --json --policy tlsf full.log
says 'a heap refused 1 request'
shows '"peak_live_bytes": *18000,'
finish
