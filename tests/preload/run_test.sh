#!/bin/sh
# memfit run, and libmem-preload.so by itself.
# shellcheck disable=SC2016 # the inner shell expands
# shellcheck source=tests/preload/common.sh
. "$(dirname "$0")/common.sh"

library=$build/libmem-preload.so
aborted=134

# The limit is for the program's heap. memfit's own libraries need more addresses than that.
in_40_megabytes='ulimit -v 40000 && exec "$0" "$@"'

prints_between() { check test "$(cat out)" -ge "$1" -a "$(cat out)" -le "$2"; }

# The scenario expects no more than the C library gives.
exits 0 "$subject" family

# These wait for pages to age, so they run beside the rest.
in_background() { { "$memfit" run "$@" || echo "failed: $*"; } >>background 2>&1 & }
for policy in general best-fit fibonacci slab; do
    in_background --policy $policy -- "$subject" pages
    in_background --policy $policy -- "$subject" small-pages
done
for policy in general tlsf buddy; do
    in_background --policy $policy --size 1G -- "$subject" resized-pages
    in_background --policy $policy --size 1G -- "$subject" small-pages
done

for policy in general tlsf best-fit first-fit next-fit worst-fit buddy fibonacci slab bump; do
    set -- "$memfit" run --policy $policy
    exits 0 "$@" -- "$subject" family
    is_silent
    exits 0 "$@" --size 100M -- "$subject" family
    is_silent
    exits 0 "$@" -- "$subject" fork
    exits 0 "$@" -- "$subject" over-aligned
    exits 0 "$@" --size 16k -- "$subject" fill 32 0

    exits 0 "$@" -- "$subject" fill 1000000 900
    prints 900
    # Blocks of one size leave every smaller part of a Fibonacci split unused.
    if [ $policy = fibonacci ]; then share=2; else share=1; fi
    for size in 240 32000; do
        exits 0 "$@" --size 12M -- "$subject" fill $size 100
        prints_between $((10 / share)) 12
    done
    exits 0 "$@" -- sh -c "$in_40_megabytes" "$subject" fill 32000 100
    prints_between $((24 / share)) 39
    is_silent

    [ $policy = bump ] && continue # it frees nothing
    exits 0 "$@" --checked -- "$subject" family
    exits 0 "$@" --size 12M -- "$subject" refill $((9 / share))
    exits 0 "$@" -- sh -c "$in_40_megabytes" "$subject" refill $((22 / share))
    exits 0 "$@" -- "$subject" idle-pages
    exits 0 "$@" --size 200M -- "$subject" large-free
    exits $aborted "$@" -- "$subject" free-twice
    says 'libmem: memfree: '
    exits $aborted "$@" -- "$subject" free-stranger
    says 'libmem: memfree: '
done

exits 0 "$memfit" run -- "$subject" absurd
prints "$("$subject" absurd)"
exits 0 limited -v 400000 "$memfit" run -- "$subject" fill 300000000 1
prints 286
exits 0 "$memfit" run --size 4M -- sh -c '"$0" fill 1000 100; true' "$subject"
prints 3
exits 0 "$memfit" run --size 4M -- "$memfit" run -- "$subject" fill 1000 100
prints 100

# The budget holds for a child with a new environment, which keeps what it was given.
for change in -i --unset=LD_PRELOAD LD_PRELOAD=; do
    exits 0 "$memfit" run --size 4M -- env "$change" "$subject" fill 1000 100
    prints 3
done
exits 0 "$memfit" run --size 4M -- "$subject" bare-shell system "'$subject' fill 1000 100"
prints 3
exits 0 "$memfit" run --size 4M -- env -i WORD=kept sh -c 'echo "$WORD $MEMFIT_SIZE ${TMPDIR-}"'
prints 'kept 4194304 '
exits 0 "$memfit" run --size 4M -- env -i "$memfit" run -- "$subject" fill 1000 100
prints 100

exits 0 "$memfit" run -- "$build/tests/preload/own_heaps"
prints "$(printf 'handles 100 101\naligned 1\nowner -1\nrefused 1')"
says '^libmem: memfree: '

exits 0 sh -c 'nm -D --defined-only --format=just-symbols "$0" | grep -v "^_Z[nd][wal]"' "$library"
prints "$(printf '%s\n' _Exit __libc_calloc __libc_free __libc_mallinfo __libc_mallinfo2 \
    __libc_malloc __libc_mallopt __libc_memalign __libc_pvalloc __libc_realloc __libc_reallocarray \
    __libc_valloc __register_atfork _exit aligned_alloc calloc cfree dallocx execl execle \
    execlp execv execve execveat execvp execvpe fexecve free \
    free_aligned_sized free_sized mallinfo mallinfo2 malloc malloc_info malloc_stats malloc_trim \
    malloc_usable_size mallocx mallopt \
    memalign nallocx popen posix_memalign posix_spawn posix_spawnp pvalloc rallocx realloc \
    reallocarray sallocx sdallocx system valloc xallocx)"

# The size that compare recommends holds with the parm1 that it found, and not without.
"$memfit" compare --json -p fibonacci -- "$subject" fill 96 1 >advice 2>/dev/null
advised() { sed "s/.*\"$1\": \([0-9]*\).*/\1/" advice; }
set -- "$memfit" run -p fibonacci -s "$(advised recommended_heap)"
exits 0 "$@" --parm1 "$(advised parm1)" -- "$subject" fill 96 1
prints 1
exits 0 "$@" --parm1 0 -- "$subject" fill 96 1
prints 0
exits 0 "$memfit" run -p buddy --parm1 4k --stats -- "$subject" child
says ': buddy: peak 4096 bytes'
exits 0 "$memfit" run -p buddy --parm1 8 -- "$subject" family
exits 0 "$memfit" run -p fibonacci --parm1 48 -- "$subject" family
for options in 'buddy --parm1=48' 'fibonacci --parm1=1M' 'slab --parm1=1M' 'tlsf --parm1=1'; do
    exits 2 "$memfit" run -p "${options% *}" "${options#* }" -- true
    says '^memfit run: --parm1 must be '
done

# A slab heap has the sizes listed, in multiples of 16, and the spare takes what is larger.
set -- "$memfit" run -p slab --parm1 2 --slab-sizes 1000,8,48
exits 0 "$@" --stats -- "$subject" child
says ' 1008 bytes in 1 block live at exit'
exits 0 "$@" --size 100M -- "$subject" family
for options in slab:0 slab:16,,32 'slab:16,' slab:x slab:2G "slab:$(seq -s, 65)" tlsf:16; do
    exits 2 "$memfit" run -p "${options%:*}" --slab-sizes "${options#*:}" -- true
    says '^memfit run: --slab-sizes must be '
done
exits 2 "$memfit" run -p bump --checked -- true
says 'bump heap cannot be checked'

# The figures: once, and only where stderr was at the start.
exits 0 "$memfit" run --policy best-fit --size 1M --stats -- "$subject" child
says '^memfit: subject\[[0-9]*\]: best-fit: peak 784 bytes, with a budget of 1048576;'
says '; 784 bytes in 1 block live at exit; 0 requests failed$'
exits 0 "$memfit" run --size 1M --stats -- "$subject" fill 2000000 1
says '; 1 request failed$'
exits 0 "$memfit" run --stats -- "$subject" children
check test "$(wc -l <err)" -eq 2
exits 0 "$memfit" run --policy slab --stats -- "$subject" fill 1000000 1
says ': spare tlsf: peak 2'
exits 0 "$memfit" run --stats -- sh -c 'exec 2>&-'
says ': general: peak [0-9]* bytes counting thread caches, with no budget (memfit compare'
exits 0 "$memfit" run --stats -- sh -c 'echo "$(cat /dev/null 2>&1)"'
prints ''
: >own-file
exits 0 "$memfit" run --stats -- "$subject" reuse-fds own-file
check test ! -s own-file

# Plain LD_PRELOAD. A path with a space or colon cannot be in it.
cp "$library" preload.so
preloaded() { env LD_PRELOAD=./preload.so "$@"; }
for size in 3145728 3072k 3M 3mb 3MiB; do
    exits 0 preloaded MEMFIT_POLICY=TLSF MEMFIT_SIZE=$size MEMFIT_STATS=1 "$subject" known
    says ': tlsf: peak [0-9]* bytes, with a budget of 3145728;'
done
exits 0 preloaded MEMFIT_POLICY= MEMFIT_SIZE= MEMFIT_STATS=0 "$subject" family
is_silent
exits 0 preloaded MEMFIT_SIZE=4M env -i env
prints ''
for setting in POLICY=best SIZE=0 SIZE=-8M SIZE=M SIZE=1.5M SIZE=8Mx SIZE=100 SIZE=99999999999T \
    SIZE=99999999999999999999 STATS=perhaps PARM1=32 PARM1=some CHECKED=yes SLAB_SIZES=16; do
    exits 2 preloaded "MEMFIT_$setting" "$subject" known
    says "^memfit: MEMFIT_${setting%=*} is \"${setting#*=}\"; it must be "
done
exits 2 preloaded MEMFIT_SIZE=1T "$subject" known
says 'the 64 GiB that one region'
exits 2 "$memfit" run --size 1T -- true
says '^memfit run: the size 1T is more than the 64 GiB that one region'
exits 2 limited -v 100000 "$memfit" run --size 1G -- true
says 'cannot open a heap of 1073741824 bytes'

for option in --policy=best --size=0 --size=100 --size=much; do
    exits 2 "$memfit" run $option -- true
    says '^memfit run: '
done

wait
exits 0 cat background
prints ''
finish
