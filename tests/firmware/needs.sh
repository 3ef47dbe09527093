#!/bin/sh
# usage: needs.sh CROSS ARCHIVE
# Fails if the freestanding library needs more than three functions, and the compiler's own for
# arithmetic, switches and the stack. Atomic operations are not among those: no runtime has them.
set -eu
nm=${1}nm archive=$2
RUNTIME='__aeabi_(mem|u?[il]|ll).*|__gnu_thumb1_case_.*|__[a-z]+[sdt]i[234]|_+chkstk(_ms)?'
WASM='__stack_pointer|__indirect_function_table'

symbols=$("$nm" --undefined-only "$archive")
needs=$(echo "$symbols" | awk '$1 == "U" { print $2 }')
if echo "$needs" | grep -vxE "memcpy|memmove|memset|$RUNTIME|$WASM|" >&2; then
    echo "the freestanding library must not need those" >&2
    exit 1
fi
echo "the freestanding library needs: $(echo "$needs" | xargs)"
