#!/bin/sh
# Usage, from the top: builds.sh FOLDER, which has the two files and gcc's libmem-windows.o.
# Checks what each way of building gives, and leaves libmem.dll there.
set -eu
folder=$1
target=x86_64-w64-mingw32

fail() {
    echo "windows: $*" >&2
    exit 1
}

if $target-nm "$folder/libmem-windows.o" | grep '__emutls_v\.'; then
    fail "those variables must be MEM_THREAD_DATA: see libmem/os/os.h"
fi

# Debian's clang does not find gcc's runtime by itself.
runtime=$(dirname "$($target-gcc -print-libgcc-file-name)")
cmake -S . -B "$folder/cmake" -DCMAKE_SYSTEM_NAME=Windows -DCMAKE_C_COMPILER=clang \
    -DCMAKE_C_COMPILER_TARGET=$target -DCMAKE_C_FLAGS='-Wall -Wextra -Wconversion -Werror' \
    -DCMAKE_EXE_LINKER_FLAGS="-L$runtime" -DCMAKE_SHARED_LINKER_FLAGS="-L$runtime" >/dev/null
MAKEFLAGS='' cmake --build "$folder/cmake" >/dev/null
cp "$folder/cmake/libmem.dll" "$folder"
$target-nm "$folder/cmake/libmem.a" | grep -q ' T meminit$' || fail "the archive has no OS"

$target-objdump -p "$folder/libmem.dll" | sed -n 's/^\t\[ *[0-9]*\] \([a-z_]*\)$/\1/p' |
    diff tests/abi/exports.txt - || fail "the DLL's exports differ"

$target-gcc -DMEM_FREESTANDING -DMEM_POLICIES=MEM_TLSF -c "$folder/libmem.c" -o "$folder/bare.o"
if $target-nm "$folder/bare.o" | grep -E '__imp_| meminit$'; then
    fail "MEM_FREESTANDING still uses the OS"
fi

# ---- The build without locks is never a silent guess ----

says() {
    clang -nostdlibinc -fsyntax-only -Iinclude -Ilibmem "$@" libmem/os/bare.c 2>&1 | sed -n 1p
}

says --target=i386-unknown-rtems | grep -q 'error: .*no locks' || fail "RTEMS got no locks"
says --target=wasm32-wasi -pthread | grep -q 'error: .*no locks' || fail "WASI got no locks"
says --target=$target -ffreestanding | grep -q 'no locks' || fail "-ffreestanding is silent"
says --target=thumbv7m-none-eabi | grep -q 'no locks' || fail "an unknown system is silent"
[ -z "$(says --target=i386-unknown-rtems -DMEM_FREESTANDING)" ] || fail "it cannot be confirmed"
[ -z "$(says --target=thumbv7m-none-eabi -ffreestanding)" ] || fail "firmware is warned"
