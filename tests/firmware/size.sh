#!/bin/sh
# usage: size.sh CROSS ARCHIVE
# Weighs what a library with TLSF alone adds to a firmware: the code and messages that its calls
# draw in, and static RAM.
set -eu
cross=$1 archive=$2
CODE_BUDGET=8192
RAM_BUDGET=512
linked=$(dirname "$archive")/linked.o

# Prints the bytes in a file's sections whose names match.
bytes_in() {
    "${cross}size" -A "$1" | awk -v names="^[.]($2)" '$1 ~ names { sum += $2 } END { print sum + 0 }'
}

# Prints a figure, and fails unless it is within its budget.
weigh() {
    echo "$1: $2 bytes, budget $3"
    [ "$2" -gt 0 ] && [ "$2" -lt "$3" ]
}

flash_for() {
    # shellcheck disable=SC2046 # one word for each call
    "${cross}ld" -r --gc-sections $(printf -- '-u%s ' "$@") "$archive" -o "$linked"
    bytes_in "$linked" 'text|rodata|data'
}

weigh "static RAM" "$(bytes_in "$archive" 'data|bss')" $RAM_BUDGET
weigh "flash for meminit_at, memalloc and memfree" \
    "$(flash_for meminit_at memalloc memfree)" $CODE_BUDGET
weigh "flash for the logger's calls" \
    "$(flash_for meminit_at memextend memalloc memfree memstats memcheck memonerror memonfull)" \
    $CODE_BUDGET
weigh "flash for every call that TLSF offers but memcheck" \
    "$(flash_for meminit_at memextend memreset memdestroy memalloc memcalloc memrealloc \
        memalloc_aligned memfree memowner memsize memstats memwalk memonerror memonfull \
        memfailafter)" $CODE_BUDGET
echo "the whole archive: $(bytes_in "$archive" text) bytes of code," \
    "$(bytes_in "$archive" rodata) of messages"
