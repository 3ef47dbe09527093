#!/bin/sh
# usage: needs.sh CROSS ARCHIVE LIBGCC
# Fails if the freestanding library needs more than three functions and the compiler's runtime.
set -eu
nm=${1}nm archive=$2 libgcc=$3

runtime=$("$nm" --defined-only --extern-only --format=just-symbols --quiet "$libgcc")
needs=$("$nm" --undefined-only --format=just-symbols "$archive")
for name in $needs; do
    if ! printf '%s\n' memcpy memmove memset "$runtime" | grep -qxF "$name"; then
        echo "the freestanding library must not need $name" >&2
        exit 1
    fi
done
echo "the freestanding library needs: $(echo "$needs" | xargs)"
