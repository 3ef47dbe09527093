# shellcheck shell=sh disable=SC2034
# Sourced by the scripts here.
# shellcheck source=tests/preload/common.sh
. "$(dirname "$0")/../preload/common.sh"

programs=$build/tests/report
planted=$programs/planted

report() { "$memfit" report "$@"; }

# at NAME: the file and line that are marked "site: NAME".
at() {
    grep -n -E "site: $1( |\$)" "$here"/*.c "$here"/*.cpp | sed -E 's|.*/([^/:]*:[0-9]+):.*|\1|'
}

shows() { check grep -q -E -e "$1" out; }
lacks() { check test "$(grep -c -E -e "$1" out)" -eq 0; }

# lists BYTES BLOCKS FUNCTION NAME: the report has such a row.
lists() { shows "^ *$1 +$2  $3 \(.*$(at "$4")\)\$"; }

# leads NAME: that site is the first row.
leads() { check test "$(grep -A 1 'call site$' out | sed -n 2p | grep -c "$(at "$1"))")" -eq 1; }
