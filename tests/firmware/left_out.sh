#!/bin/sh
# usage: left_out.sh SOURCE COMPILER...
# Compiles the amalgamation with each policy alone and no optimization. It must give no warning, and
# hold nothing of any other policy or of MEM_CHECKED.
set -eu
source=$1
shift
object=$(mktemp)
trap 'rm -f "$object"' EXIT

# Each policy, with the starts of the names that it may have.
for build in TLSF:tlsf BUDDY:buddy FIBONACCI:fibonacci BUMP:bump 'SLAB:slabs?' \
    'FREELIST:(first|next|best|worst)_fit' 'GENERAL:general|slabs?|best_fit'; do
    policy=MEM_${build%%:*} own=${build#*:}
    "$@" -O0 -Wall -Wextra -Wconversion -Werror -DMEM_POLICIES="$policy" -c "$source" -o "$object"
    names=$(llvm-nm --format=just-symbols "$object" | sed 's/^mem_//')
    if ! echo "$names" | grep -qE "^($own)_policy$" || echo "$names" | grep -vE "^($own)_" |
        grep -E '^(tlsf|buddy|fibonacci|bump|slabs|general|[a-z]+_fit|quarantine)_[a-z_]+$' |
        grep -vx quarantine_offset >&2; then
        echo "a build of $policy alone must have that policy and no other" >&2
        exit 1
    fi
done
echo "$1: each policy builds alone, with nothing of the others"
