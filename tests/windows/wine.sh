#!/bin/sh
# usage: wine.sh ARGUMENTS PROGRAM...
# Runs the programs two at a time, in a Wine of their own that is gone afterwards.
set -eu
arguments=$1
shift

WINEPREFIX=$(mktemp -d)
export WINEPREFIX WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml,winemenubuilder.exe='
unset DISPLAY WAYLAND_DISPLAY
trap 'wineserver -k && wineserver -w; rm -rf "$WINEPREFIX"' EXIT

# Wine's services outlive a program, and would keep a pipe open. So all output goes to files.
wineserver -p600 >/dev/null 2>&1
wineboot --init >/dev/null 2>&1

status=0
# shellcheck disable=SC2016 # the inner shell expands these
printf '%s\n' "$@" | xargs -P2 -n1 sh -c 'wine "$1" $0 >"$1.log" 2>&1' "$arguments" || status=1
for program; do
    cat "$program.log"
done
exit $status
