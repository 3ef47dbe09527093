#!/bin/sh
# usage: size.sh CROSS ARCHIVE
# Weighs the whole library, every call and message included, against its budget.
set -eu
CODE_BUDGET=8192
RAM_BUDGET=512

sizes=$("${1}size" --totals "$2")
read -r text data bss _ <<END
$(echo "$sizes" | tail -n 1)
END
code=$((text + data)) ram=$((data + bss))

echo "code and constants: $code bytes, budget $CODE_BUDGET; static RAM: $ram, budget $RAM_BUDGET"
[ "$code" -lt "$CODE_BUDGET" ] && [ "$ram" -lt "$RAM_BUDGET" ]
