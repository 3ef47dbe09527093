#!/bin/sh
# usage: copy.sh FROM TO COMPILER SUITE [NAME[@VERSION]=LIBRARY...]
# Copies the results of a whole run, and describes the machine and the software beside them.
set -eu
from=$1 to=$2 compiler=$3 suite=$4
shift 4

tables="programs programs-resident sampling speed patterns patterns-resident sweep instructions
    atomics sharing requests lengths trees scaling heaps memory density memfit recording long-runs
    memtest memtest-profile ${suite:+suite suite-resident}"

for table in $tables; do
    if [ ! -s "$from/$table.tsv" ]; then
        echo "copy.sh: there is no $from/$table.tsv: run make bench-publish" >&2
        exit 1
    fi
done

# What an earlier copy wrote has no bearing on the measurements.
revision=$("$(dirname "$0")/revision.sh" ':!bench/results' ':!docs' ':!README.md' ':!design.pdf')
if [ "$revision" != "$(cat "$from/revision" 2>/dev/null)" ]; then
    echo "copy.sh: the results in $from are not of commit $revision: run make bench-publish" >&2
    exit 1
fi

# An earlier run's suite must not pass for this one's. Its list stays, for the next run.
mkdir -p "$to"
rm -f "$to"/suite*.tsv
for table in $tables; do
    cp "$from/$table.tsv" "$to"
done
[ -z "$suite" ] || cmp -s "$suite" "$to/suite.list" || cp "$suite" "$to/suite.list"

field() {
    sed -n "s/^$1[[:space:]]*[:=][[:space:]]*//p" "$2" | head -n 1 | tr -d '"'
}

given_peers() {
    for peer; do
        case ${peer%%=*} in
        *@*) echo "${peer%%=*}" | sed 's/@/: /' ;;
        *) echo "${peer%%=*}: no version given" ;;
        esac
    done
}

debian_peers() {
    for pair in glibc=libc6 mimalloc=libmimalloc-dev jemalloc=libjemalloc-dev \
        tcmalloc=libgoogle-perftools-dev talloc=libtalloc-dev APR=libapr1-dev \
        heaptrack=heaptrack; do
        dpkg-query --show --showformat "${pair%=*}: \${Version}, Debian's\n" "${pair#*=}" \
            2>/dev/null || true
    done
}

{
    echo "date: $(date -u -r "$from/speed.tsv" +%F)"
    echo "processor: $(field 'model name' /proc/cpuinfo), $(nproc) cores"
    echo "memory: $(field MemTotal /proc/meminfo)"
    echo "system: $(field PRETTY_NAME /etc/os-release), $(uname -srm)"
    echo "huge pages: $(sed 's/.*\[\(.*\)\].*/\1/' /sys/kernel/mm/transparent_hugepage/enabled)"
    echo "compiler: $compiler"
    echo "libmem: $revision"
    { given_peers "$@" && debian_peers; } | awk -F : '!named[$1]++'
} >"$to/machine.txt"
