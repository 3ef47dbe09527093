#!/bin/sh
# usage: static_ram.sh CROSS ARCHIVE
# Fails unless the whole library's variables are within their budget.
set -eu
BUDGET=256

bytes=$("${1}size" -A "$2" | awk '$1 ~ /^[.](data|bss)/ { sum += $2 } END { print sum + 0 }')
echo "static RAM: $bytes bytes, budget $BUDGET"
[ "$bytes" -gt 0 ] && [ "$bytes" -lt $BUDGET ]
