#!/bin/bash
# usage: tidy.sh FLAGS... -c SOURCE -o OBJECT
# Stands in for the compiler: runs clang-tidy on SOURCE, and if it passes leaves an empty OBJECT
# and a list of its headers, so that make looks at it again only after a change.
set -euo pipefail
flags=("${@:1:$#-4}")
source=${*: -3:1}
object=${*: -1}

# At its default depth the analyzer alone takes minutes on a small machine.
depth=(-Xclang -analyzer-config -Xclang max-nodes=50000)

if ! findings=$(clang-tidy --quiet "$source" -- "${flags[@]}" "${depth[@]}" 2>&1); then
    echo "$findings" >&2
    exit 1
fi
clang "${flags[@]}" -w -E "$source" -MT "$object" -MF "${object%.o}.d" -o /dev/null
: >"$object"
