#!/bin/sh
# Usage, from the top: check.sh OBJECT... with the library's objects.
set -eu
status=0

# A folder includes only itself and those that libmem/README lists after it.
layers=$(sed -n 's|^\([a-z]*\)/ .*|\1|p' libmem/README)
for folder in libmem/*/; do
    folder=$(basename "$folder")
    allowed=$(echo "$layers" | sed -n "/^$folder\$/,\$p" | paste -sd'|')
    if grep -rn --include='*.[ch]' '^#include "' "libmem/$folder" | grep -Ev "\"(${allowed:-none})/"; then
        echo "layers: libmem/$folder includes from above, or is not in libmem/README" >&2
        status=1
    fi
done

# Prints "caller callee" for each two objects, and "object !name" for a name from outside.
calls=$(nm -A "$@" | awk '
    { sub(/:.*/, "", $1) }
    $(NF - 1) == "U" { needs[$1 " " $NF] = 1 }
    $(NF - 1) == "T" { home[$NF] = $1 }
    $(NF - 1) ~ /^[DBR]$/ { home[$NF] = "data" }
    END {
        for (need in needs) {
            split(need, part, " ")
            print part[1], part[2] in home ? home[part[2]] : "!" part[2]
        }
    }')

if ! echo "$calls" | grep -v '!' | tsort >/dev/null; then
    echo "layers: those files call each other in a circle" >&2
    status=1
fi

# memdump and memexport write to the user's stream, and recording.c looks for memfit's recorder.
if echo "$calls" | grep '!' | grep -Ev '/os/|/(api/(dump|recording)|export/output)\.o|!(_|(mem(cpy|move|set|cmp)|str(len|cmp|tol))$)'; then
    echo "layers: only os/ may call the system" >&2
    status=1
fi
exit $status
