#!/bin/sh
# What memfit run and memfit record both owe to the command.
# shellcheck disable=SC2016 # the inner shell expands
# shellcheck source=tests/preload/common.sh
. "$(dirname "$0")/common.sh"

# memfit itself becomes or follows the command, so the signal goes to it.
terminate() {
    "$@" perl -e '$SIG{TERM} = sub { exit 42 }; open F, ">ready"; close F; sleep 1 for 1 .. 60' &
    until [ -e ready ] || ! kill -0 $!; do sleep 0.01; done
    rm ready
    kill -TERM $!
    wait $!
}

# A job in the background starts with SIGINT ignored.
signal_that_ends() { perl -e '$SIG{INT} = "DEFAULT"; system @ARGV; print $? & 127' "$@"; }
ignoring() { perl -e '$SIG{+shift} = "IGNORE"; exec @ARGV' "$@"; }

printf '#!%s\n' "$subject-static" >static-script
printf '#!/bin/sh\necho script\n' >script
echo 'echo no first line' >bare-script
echo text >not-executable
cp "$subject" foreign
printf '\377' | dd of=foreign bs=1 seek=18 conv=notrunc 2>/dev/null # e_machine
chmod +x static-script script bare-script

try_launching() {
    exits 7 "$memfit" "$@" -- sh -c 'cat; echo err >&2; exit 7' <not-executable
    prints text
    says '^err$'
    exits 0 "$memfit" "$@" echo --help -o
    prints '--help -o'
    exits 0 signal_that_ends "$memfit" "$@" -- sh -c 'kill -INT $$'
    prints 2
    exits 42 terminate "$memfit" "$@" --
    exits 0 ignoring CHLD "$memfit" "$@" -- grep -E '^Sig(Ign|Blk)' /proc/self/status
    prints "$(ignoring CHLD grep -E '^Sig(Ign|Blk)' /proc/self/status)"
    exits 0 "$memfit" "$@" -- ls /proc/self/fd
    prints "$(ls /proc/self/fd)"

    exits 0 "$memfit" "$@" -- ./script
    prints script
    exits 0 "$memfit" "$@" -- ./bare-script
    prints 'no first line'
    exits 0 env LD_PRELOAD="$build/libmem.so" "$memfit" "$@" -- cat /proc/self/maps
    check grep -q 'libmem\.so' out
    check grep -q -E 'libmem-(preload|record)\.so' out

    exits 127 "$memfit" "$@" -- no-such-program
    says 'cannot run no-such-program: No such file'
    exits 126 "$memfit" "$@" -- ./not-executable
    says 'Permission denied'
    exits 126 env PATH="/nowhere:$build/tests/preload" "$memfit" "$@" -- subject-static known
    says 'subject-static is statically linked'
    exits 126 "$memfit" "$@" -- ./static-script
    says 'static-script is a script for .* statically linked'
    exits 126 "$memfit" "$@" -- ./foreign known
    says 'another architecture'
    if [ -u /bin/su ] && [ ! -O /bin/su ]; then
        exits 126 "$memfit" "$@" -- /bin/su --version
        says setuid
    fi

    for copy in 'with space' 'with:colon' 'with$LIB' installed/bin; do
        exits 0 "$copy/memfit" "$@" -- sh -c 'cd / && exec cat /proc/self/maps'
        is_silent
        check grep -q -F "/${copy%/bin}/" out
    done

    exits 2 "$memfit" "$@"
    says 'name a command'
    exits 2 "$memfit" "$@" --no-such-option -- true
    exits 0 "$memfit" "$1" --help
    check grep -q "^  memfit $1 " out
    check grep -q '^  -h, --help ' out
}

mkdir -p 'with space' 'with:colon' 'with$LIB' installed/bin installed/lib/libmem
for folder in with*; do
    cp "$memfit" "$build"/libmem-*.so "$folder"
done
cp "$memfit" installed/bin
cp "$build"/libmem-*.so installed/lib/libmem

try_launching run
try_launching record -o trace.rep
finish
