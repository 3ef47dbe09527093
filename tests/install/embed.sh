#!/bin/bash
# usage: embed.sh TARBALL SOURCE...
# Builds libmem as a part of two CMake projects, whose list of its sources must be the Makefile's.
# RUN_ON_BOARD runs a firmware.
set -euo pipefail
tarball=$(realpath "$1")
shift
here=$(dirname "$0")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset MAKEFLAGS MFLAGS MAKELEVEL

build() {
    cmake -S "$here/$1" -B "$scratch/$1" "$2" >/dev/null
    cmake --build "$scratch/$1" >/dev/null
}

# clang++ is the compiler that does not start at C++17.
CXX=clang++ build fetched -DTARBALL="$tarball"
diff <(echo "500500 in heap 100") <("$scratch/fetched/containers")
diff <(echo "libmem's") <("$scratch/fetched/own_malloc")
diff <(printf '%s\n' "$@" | sort) <(sort "$scratch/fetched/sources.txt")

build firmware -DLIBMEM="$PWD"
$RUN_ON_BOARD "$scratch/firmware/newlib"
$RUN_ON_BOARD "$scratch/firmware/picolibc"
echo "FetchContent and add_subdirectory both work"
