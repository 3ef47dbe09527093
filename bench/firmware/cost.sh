#!/bin/sh
# usage: cost.sh FOLDER [FLAG]...
# Builds the libmem.c in FOLDER as a firmware would, with TLSF alone and no link-time optimization,
# and prints what meminit_at, memalloc and memfree cost. Flash includes what they use of newlib.
set -eu
source=$1/libmem.c out=$1/bench/firmware
include=-I$1
shift
mkdir -p "$out"

compile() {
    arm-none-eabi-gcc -mcpu=cortex-m3 -mthumb -Os -g -ffreestanding -ffunction-sections \
        -fdata-sections "$include" "$@"
}

# Prints a name, and the bytes in the sections of the three calls whose names match.
weigh() {
    arm-none-eabi-size -A "$out/calls.o" | awk -v name="$1" -v sections="^[.]($2)" \
        '$1 ~ sections { sum += $2 } END { print name "\t" sum }'
}

compile -DMEM_POLICIES=MEM_TLSF "$@" -c "$source" -o "$out/libmem.o"
compile -r -Wl,--gc-sections -u meminit_at -u memalloc -u memfree "$out/libmem.o" -lc -lgcc \
    -o "$out/calls.o"
weigh flash 'text|rodata|data'
weigh 'static RAM' 'data|bss'

compile -Idemo/firmware -nostartfiles -Wl,--gc-sections -T demo/firmware/board.ld \
    bench/firmware/cost.c demo/firmware/board.c "$out/libmem.o" -o "$out/cost.elf"
timeout 120 qemu-system-arm -machine mps2-an385 -icount shift=10 -nodefaults -nic none \
    -display none -chardev stdio,id=console -semihosting-config enable=on,chardev=console \
    -kernel "$out/cost.elf" </dev/null
