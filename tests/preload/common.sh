# shellcheck shell=sh disable=SC2034
# Sourced by the scripts here. Each takes the build folder, and works in a temporary one.

set -u
here=$(cd "$(dirname "$0")" && pwd)
build=$(cd "$1" && pwd)
memfit=$build/memfit
subject=$build/tests/preload/subject

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work" || exit 1
export LC_ALL=C TMPDIR="$work"
unset MEMFIT_POLICY MEMFIT_SIZE MEMFIT_PARM1 MEMFIT_STATS XDG_RUNTIME_DIR
# shellcheck disable=SC3045 # dash and bash both have it
ulimit -c 0

n_checks=0
n_failures=0
command_line=

# check COMMAND...: it must succeed.
check() {
    n_checks=$((n_checks + 1))
    "$@" && return
    n_failures=$((n_failures + 1))
    printf 'FAILED: %s\n  after: %s\n' "$*" "$command_line"
    head -n 5 out err
}

# exits STATUS COMMAND...: runs it, with its output in the files out and err.
exits() {
    expected_status=$1
    shift
    command_line=$*
    "$@" >out 2>err
    check test "$?" -eq "$expected_status"
}

prints() { check test "$(cat out)" = "$1"; }
says() { check grep -q -e "$1" err; }
is_silent() { check test ! -s err; }

# limited OPTION VALUE COMMAND...: runs it under a ulimit.
limited() (
    ulimit "$1" "$2" && shift 2 && exec "$@"
)

finish() {
    echo "$(basename "$0"): $n_checks checks, $n_failures failed"
    [ "$n_failures" -eq 0 ]
}
