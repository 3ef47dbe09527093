#!/bin/sh
# usage: cost.sh FOLDER [FLAG]...
# Builds the libmem.c in FOLDER as a firmware would, with one policy and no link-time optimization,
# and prints what it costs. Flash is for meminit_at, memalloc and memfree with TLSF, and includes
# whatever they use of newlib and libgcc.
set -eu
source=$1/libmem.c out=$1/bench/firmware
include=-I$1
shift
mkdir -p "$out"

compile() {
    arm-none-eabi-gcc -mcpu=cortex-m3 -mthumb -Os -g -ffreestanding -ffunction-sections \
        -fdata-sections "$include" "$@"
}

# weigh NAME SECTIONS OBJECT [FLAG]...: the bytes of those sections that $calls draw in.
weigh() {
    name=$1 sections=$2
    shift 2
    compile -r -Wl,--gc-sections "$calls" "$@" -lc -lgcc -o "$out/calls.o"
    arm-none-eabi-size -A "$out/calls.o" | awk -v name="$name" -v sections="^[.]($sections)" \
        '$1 ~ sections { sum += $2 } END { print name "\t" sum }'
}

run() {
    compile -Idemo/firmware -nostartfiles -Wl,--gc-sections -T demo/firmware/board.ld \
        demo/firmware/board.c "$@" -o "$out/program.elf"
    timeout 120 qemu-system-arm -machine mps2-an385 -icount shift=10 -nodefaults -nic none \
        -display none -chardev stdio,id=console -semihosting-config enable=on,chardev=console \
        -kernel "$out/program.elf" </dev/null
}

compile -DMEM_POLICIES=MEM_TLSF "$@" -c "$source" -o "$out/whole.o"
compile -DMEM_POLICIES=MEM_TLSF -DMEM_SHORT_MESSAGES "$@" -c "$source" -o "$out/short.o"
compile -DMEM_POLICIES=MEM_SLAB "$@" -c "$source" -o "$out/slab.o"

flash='text|rodata|data'
calls=-Wl,-u,meminit_at,-u,memalloc,-u,memfree
weigh 'flash, short messages' "$flash" "$out/short.o"
weigh 'flash, short messages and memonerror' "$flash" "$out/short.o" -u memonerror
weigh 'flash, whole messages' "$flash" "$out/whole.o"
weigh 'flash, whole messages and memonerror' "$flash" "$out/whole.o" -u memonerror
weigh 'static RAM' 'data|bss' "$out/whole.o" -u memonerror
run bench/firmware/cost.c "$out/short.o"
run bench/firmware/pool.c "$out/slab.o"

set -- -DMEASURE_FREERTOS -Itests/ports/kernel ports/freertos.c "$out/short.o"
calls=-Wl,-u,vPortDefineHeapRegions,-u,pvPortMalloc,-u,vPortFree
weigh 'flash, short messages and the FreeRTOS port' "$flash" "$@"
run "$@" bench/firmware/cost.c tests/ports/kernel/task.c
