#!/bin/sh
# usage: publish.sh FROM TO COMPILER
# Copies the results of a whole run, and describes the machine and the software beside them.
set -eu
from=$1 to=$2 compiler=$3

tables="speed policies scaling heaps memory programs memtest memtest-profile"

for table in $tables; do
    if [ ! -s "$from/$table.tsv" ]; then
        echo "publish.sh: there is no $from/$table.tsv: run make bench-publish" >&2
        exit 1
    fi
done

# Asked before the copy, which would make the tree look changed.
revision=$(git describe --always --dirty 2>/dev/null || echo unknown)

mkdir -p "$to"
for table in $tables; do
    cp "$from/$table.tsv" "$to"
done

field() {
    sed -n "s/^$1[[:space:]]*[:=][[:space:]]*//p" "$2" | head -n 1 | tr -d '"'
}

{
    echo "date: $(date -u -r "$from/speed.tsv" +%F)"
    echo "processor: $(field 'model name' /proc/cpuinfo), $(nproc) cores"
    echo "memory: $(field MemTotal /proc/meminfo)"
    echo "system: $(field PRETTY_NAME /etc/os-release), $(uname -srm)"
    echo "huge pages: $(cat /sys/kernel/mm/transparent_hugepage/enabled 2>/dev/null)"
    echo "compiler: $compiler"
    echo "libmem: $revision"
    for package in libc6 libmimalloc-dev libjemalloc-dev libgoogle-perftools-dev; do
        dpkg-query --show --showformat '${Package}: ${Version}\n' "$package" 2>/dev/null || true
    done
} >"$to/machine.txt"
