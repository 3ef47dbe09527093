#!/bin/sh
# Compressed traces, and what report answers beyond its three lists.
# shellcheck source=tests/report/common.sh
. "$(dirname "$0")/common.sh"

# same_lists TRACE: its report is that of lists.rep, from the first list on.
same_lists() {
    exits 0 report "$1"
    check test "$(sed 1,2d out)" = "$(report lists.rep | sed 1,2d)"
}

exits 0 "$memfit" record --stacks -o lists.rep -- "$planted" lists
exits 0 "$memfit" record --stacks -o lists.zst -- "$planted" lists
same_lists lists.zst
shows '^Peak resident size: [0-9,]{9,10} bytes, for a peak of 1,000,000 in blocks$'
lacks 'mapped'
check test "$(wc -c <lists.zst)" -lt "$(($(wc -c <lists.rep) / 50))"
gzip -k lists.rep
same_lists lists.rep.gz
iconv -t UTF-16 lists.rep | gzip >wide.gz
same_lists wide.gz
head -c 300 lists.rep.gz >cut.gz
exits 1 report cut.gz
says 'damaged or cut short'
exits 0 "$memfit" compare -p tlsf lists.zst
shows 'peak of 1,000,000 live bytes'

exits 0 report --fail-over 1000000 lists.zst
exits 3 report --fail-over 976k lists.zst
says 'the peak of 1,000,000 bytes is over the limit of 999,424'
lists 1,000,000 10 peak peak
exits 2 report --fail-over 1.5M lists.zst

exits 0 report --leaks --skip leak_inline --skip peak lists.zst
is_silent
lists 300 1 leak inliner
exits 0 report --skip no_such_function lists.zst
says 'no call stack has this function'

exits 0 report --pprof --leaks lists.zst
check gzip -dc out >profile
check grep -q -a inuse_space profile
check grep -q -a leak_inline profile
exits 2 report --pprof --json lists.zst
exits 2 report --pprof --peak --calls lists.zst

# trace FOLDER FIRST_LINE SIZE SIZE: load() allocates on two lines in a row, and greet() on one.
trace() {
    cat <<END
#memfit stacks
#frame 1 $2 0 - "load" "/$1/shop.c" "shop"
#frame 2 $(($2 + 1)) 0 - "load" "/$1/shop.c" "shop"
#frame 3 5 0 - "greet" "/$1/shop.c" "shop"
#stack 1 1 0
#stack 2 2 0
#stack 3 3 0
a 0 $3 #1
a 1 700 #2
a 2 $4 #3
#resident 300000000
END
}
trace monday 20 1000 64 >old.rep
trace tuesday 21 5000 0 >new.rep
exits 0 report --peak --diff old.rep new.rep
shows '^At the peak: \+3,936 bytes, from 1,764 to 5,700$'
shows '^ +\+4,000 +0 +5,000  load \(/tuesday/shop.c:21\)$'
shows '^ +-64 +-1 +0  greet \(/monday/shop.c:5\)$'
check test "$(grep -c 'shop.c' out)" -eq 2
exits 3 report --diff --json --leaks --fail-over 2k old.rep new.rep
shows '"sites": \[\{"bytes": 4000, "blocks": 0, "old": \{"bytes": 1000, "blocks": 1\}, "new": \{"bytes": 5000,'
exits 0 report --diff lists.rep -- "$planted" lists
lacks 'call site'
exits 2 report --diff old.rep
exits 1 report --diff old.rep absent.rep

exits 0 report old.rep
shows 'memory that the program mapped by itself'
exits 0 report --json old.rep
shows '"peak_resident_bytes": 300000000,'

awk 'BEGIN { for (i = 3; i < 1000; i++) print "a", i, 8, "#3" }' | cat old.rep - >growing.rep
exits 0 report --growth growing.rep
shows '^Kept growing: 8,040 bytes in 998 blocks$'
lacks 'load|At the peak'

# The line for memfit run gives the command the very same arguments.
word=$(printf 'a\tb\033 \351\047\n%%s')
exits 0 "$memfit" compare -p tlsf -- touch "$word"
rm "$word"
sed -n '/^  memfit run/,$p' out | sed '1s/.* -- //' >pasted.sh
check test "$(tr -d '\n -~' <pasted.sh)" = ''
check sh pasted.sh
check test -f "$word"
# So it does with UTF-8 that a terminal would swallow or change; letters stay readable.
letter=$(printf '\303\251')
word=$letter$(printf '\302\205\302\240\342\200\213')
exits 0 "$memfit" compare -p tlsf -- touch "$word"
rm "$word"
check test "$(grep -c "$(printf '\302\205')" out)" -eq 0
sed -n 's/^  memfit run.* -- //p' out >pasted.sh
check test "$(tr -d '\n -~' <pasted.sh)" = "$letter"
check sh pasted.sh
check test -f "$word"
finish
