#!/bin/sh
# usage: names.sh BUILD
# Pins the names that the libraries show. Those that start with "_" are the toolchain's.
set -eu
build=$1
expected=$(dirname "$0")/exports.txt
export LC_ALL=C

fail() {
    echo "names: $*" >&2
    exit 1
}

defined_in() {
    nm --defined-only --extern-only "$@" | awk 'NF == 3 && $3 !~ /^_/ { print $3 }' | sort -u
}

defined_in --dynamic "$build/libmem.so" | diff "$expected" - ||
    fail "libmem.so must export the public names and no others"
defined_in "$build/libmem.a" | grep -v '^mem_' | diff "$expected" - ||
    fail "libmem.a must show the public names, and others only if they start with mem_"
readelf -d "$build/libmem.so" | grep -q 'SONAME.*\[libmem\.so\.1\]' ||
    fail "the soname must stay libmem.so.1"
echo "names: both libraries show the $(wc -l <"$expected") public calls and nothing stray"
