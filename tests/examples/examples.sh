#!/bin/bash
# usage: examples.sh BUILD DOCUMENT...
# Builds and runs each whole program in the documents: a block of Markdown fenced as c or cpp, or a
# literal display in a manual page, that has a main. COMPILE_C and COMPILE_CXX are the compilers.
# One that needs another library names it in a comment that starts with "cc".
set -euo pipefail
build=$1
shift
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Each block goes to a file named for its document and line.
awk -v folder="$scratch" '
    function open_block(language,  name) {
        name = FILENAME
        gsub("/", "-", name)
        file = folder "/" name "-" FNR "." language
        printf "#line %d \"%s\"\n", FNR + 1, FILENAME >file
    }
    file && /^ *```|^\.Ed/ { close(file); file = ""; next }
    file && FILENAME !~ /\.md$/ { gsub(/\\e/, "\\") }
    file { print >file; next }
    /^ *```c *$/ || /^\.Bd -literal/ { open_block("c") }
    /^ *```(cpp|c\+\+) *$/ { open_block("cpp") }
' "$@"

# Prints one argument for the linker on each line.
libraries_of() {
    if grep -qE '\b(memuse|scoped_use)\b' "$1"; then
        echo "$build/libmem-malloc.a"
    else
        echo "$build/libmem.a"
    fi
    grep -E '^ */\* cc ' "$1" | tr ' ' '\n' | grep -e '^-l' | grep -ve '^-lmem' || true
}

n_run=0
for source in "$scratch"/*; do
    grep -qE '^ *int main\(' "$source" || continue
    [[ $source == *.cpp ]] && compile=$COMPILE_CXX || compile=$COMPILE_C
    mapfile -t libraries < <(libraries_of "$source")
    $compile "$source" "${libraries[@]}" -pthread -o "$source.out"
    if ! output=$(cd "$scratch" && timeout 60 "$source.out" 2>&1 </dev/null); then
        printf '%s\nthe example at %s failed\n' "$output" "${source##*/}" >&2
        exit 1
    fi
    n_run=$((n_run + 1))
done
echo "$n_run examples from the documents were built and run"
[ "$n_run" -gt 0 ]
