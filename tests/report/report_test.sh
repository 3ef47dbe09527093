#!/bin/sh
# memfit record --stacks and --children, and memfit report.
# shellcheck source=tests/report/common.sh
. "$(dirname "$0")/common.sh"

# The names are in the trace, so the program can go.
cp "$planted" doomed
exits 0 "$memfit" record --stacks -o stacks.rep -- ./doomed lists
is_silent
rm doomed

exits 0 report --peak stacks.rep
leads peak
lists 1,000,000 10 peak peak
lacks 'Never freed|most often'
exits 0 report --leaks stacks.rep
shows '^Never freed: 7,304 bytes in 9 blocks$'
lists 7,000 7 leak leak
lists 300 1 leak_inline inlined
shows "from leak \(.*$(at inliner)\)"
lists 4 1 leak strdup
lacks "$(at peak)"
exits 0 report --calls --top 1 stacks.rep
leads churn
lists 120,000 5,000 churn churn
shows ' 29  5 other sites$'
exits 0 report --json --leaks stacks.rep
shows "\"leaks\": \{\"bytes\": 7304, \"blocks\": 9, \"sites\": \[\{\"bytes\": 7000, \"blocks\": 7, \
\"function\": \"leak\", \"file\": \"/[^\"]*/planted.c\", \"line\": $(at leak | cut -d: -f2),"
shows '"function": "leak_inline", [^}]*"inlined": true'
exits 0 report --folded stacks.rep
shows ";main \([^;]*\);.*peak \(.*$(at peak)\) 1000000\$"

# Without its comments it is the plain trace.
exits 0 "$memfit" record -o plain.rep -- "$planted" lists
sed -e '/^#/d' -e 's/ #.*//' stacks.rep >stripped.rep
check cmp plain.rep stripped.rep
exits 0 report plain.rep
shows '^At the peak: 1,000,000 bytes in 10 blocks$'
says 'no call stacks'
exits 1 report --folded plain.rep
exits 0 env LD_AUDIT="$programs/audit.so" "$memfit" record -o audited.rep -- "$planted" lists
check test "$(grep -c '^a [0-9]* 24$' audited.rep)" -ge 5000

exits 0 report --leaks -- "$planted-stripped" lists
shows '^ *7,000 +7  planted-stripped\+0x[0-9a-f]+$'
exits 0 report -- "$programs/containers"
lists 800,000 1 'shop::Basket::fill\(int\)' vector
shows '^Never freed: 0 bytes'
# The recorder has its own operator new, which must ask for what libstdc++'s does.
exits 0 "$memfit" record -o new.rep -- "$programs/containers"
check test "$(grep -c -E '^a [0-9]+ (1|128 128)$' new.rep)" -eq 2

cp "$programs/first.so" "$programs/second.so" .
exits 0 report --leaks -- "$planted" plugins ./first.so ./second.so
lists 1,111 1 plugin_work first-plugin
lists 2,222 1 plugin_work second-plugin
check test "$(grep -c "from plugins (.*$(at host))" out)" -eq 2
exits 0 report -- "$planted" descriptors
is_silent

# A parent that only waits still holds its blocks while its child runs.
exits 0 report --children -- "$planted" family "$planted" 0
shows '^Together they held at most 70,000 bytes'

# Two programs follow the fork, each with an empty environment.
exits 0 "$memfit" record --stacks --children -o job.rep -- "$planted" family "$planted" 2
is_silent
exits 0 report --leaks job.rep
shows '^ *1,000,000 +84,608 +10,060  planted \(4 processes\)$'
shows '^Together they held at most 1,050,000 bytes'
lists 50,000 1 family parent
lists 20,000 1 family forked
lists 14,000 14 leak leak
exits 0 report --peak --children -- "$planted" family "$planted" 0
shows '^At the peak: 70,000 bytes in 2 blocks$'
exits 0 report --leaks --children -- "$planted" orphan
lists 7,000 7 leak leak
exits 0 "$memfit" record --children -o job.rep -- sh -c "'$subject-static' child; true"
says 'warning: it ran a program that is not in the trace'

exits 0 "$memfit" record --threads -o threads.rep -- "$planted" forks 0
check test "$(grep '^#thread' threads.rep | sort -u | wc -l)" -eq 5

exits 2 report
exits 2 report stacks.rep plain.rep
exits 2 report stacks.rep -- true
exits 2 report --top many stacks.rep
exits 2 report --folded --peak --leaks stacks.rep
exits 2 report "$planted"
says 'is a program, not a trace'
exits 1 report absent.rep
exits 127 report -- no-such-program
finish
