#!/bin/sh
# usage: step.sh NAME COMMAND...
# Runs a command with its output held back, so that steps running side by side stay readable,
# and then says how it ended and how long it took.
set -u
name=$1
shift

started=$(date +%s)
output=$("$@" 2>&1)
status=$?
[ "$status" -eq 0 ] && result=passed || result=FAILED
printf '%s\n---- %s %s in %d s\n' "$output" "$name" "$result" $(($(date +%s) - started))
exit "$status"
