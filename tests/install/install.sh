#!/bin/bash
# usage: install.sh tarball|clone TARBALL
# Installs as a user would, removes the sources, and then uses what was installed.
set -euo pipefail
route=$1 tarball=$(realpath "$2")
project=$PWD
here=$project/tests/install
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# The make that started this script must not lend its settings.
unset MAKEFLAGS MFLAGS MAKELEVEL BUILD LD_LIBRARY_PATH

fail() {
    echo "install from $route: $*" >&2
    exit 1
}

expect() {
    local expected=$1 actual
    shift
    actual=$("$@") || fail "$1 failed"
    [ "$actual" = "$expected" ] || fail "$1 printed '$actual', not '$expected'"
}

unpack() {
    tar -xzf "$tarball"
    mv "$(basename "$tarball" .tar.gz)" "$1"
}

# A project that came as a tarball has no repository yet.
clone() {
    local origin=$project
    if [ ! -e "$project/.git" ]; then
        origin=$scratch/origin
        unpack "$origin"
        git -C "$origin" init -q
        git -C "$origin" add .
        git -C "$origin" -c user.name=test -c user.email=test@localhost commit -qm Sources
    fi
    git clone -q "file://$origin" "$1"
}

make_sources() {
    make -s -C sources CFLAGS=-O0 LDCONFIG=true PREFIX="$prefix" LIBDIR="$libdir" "$@"
}

use_amalgamation() {
    cp -r "$1" two-files
    cc -Itwo-files -DMEM_POLICIES='MEM_GENERAL|MEM_BUDDY' "$here/two_heaps.c" two-files/libmem.c \
        -pthread -o from-two-files
    expect "100 101 128" ./from-two-files
}

# As a packager would: staged, with a folder for libraries of its own choice and a strict umask.
install_from_tarball() {
    prefix=$scratch/usr libdir=$scratch/usr/lib64
    unpack sources
    use_amalgamation sources/amalgamation
    local flags=(CC=clang "LDFLAGS=-Wl,--build-id=0xfeedc0de" DESTDIR="$scratch/a stage")
    (umask 077 && make_sources "${flags[@]}" install)
    [ ! -e "$prefix" ] || fail "DESTDIR was ignored"
    expect "" find "a stage" ! -type l ! -perm -o+r
    cp -a "a stage$prefix" "$prefix"
    for file in "$prefix/bin/memfit" "$libdir/libmem.so" "$libdir"/libmem/*.so; do
        [[ $(readelf -p .comment "$file") == *clang* ]] || fail "CC was ignored for $file"
        [[ $(readelf -n "$file") == *feedc0de* ]] || fail "LDFLAGS was ignored for $file"
        [[ $(readelf -S "$file") != *debug_info* ]] || fail "CFLAGS was ignored for $file"
    done

    make_sources "${flags[@]}" uninstall
    expect "" find "a stage" ! -type d

    make_sources dist
    diff <(tar -tzf "$tarball" | sort) <(tar -tzf sources/build/libmem-*.tar.gz | sort) ||
        fail "the tarball does not reproduce itself"
}

# As a user would, who first tries the library alone, on a machine that has nothing else.
install_from_clone() {
    prefix="$scratch/my software" libdir="$scratch/my software/lib"
    clone sources
    make_sources CXX=false MEM_MAX_HEAPS=20000 "CPPFLAGS=-DNO_OPTION='\$\$a #b'" lib
    cp -p sources/build/libmem.a as-built.a
    make_sources BSD_LIBS=-lmissing install-lib
    [ -e "$libdir/libmem.so" ] || fail "install-lib gave no library"
    [ ! -e "$prefix/bin" ] || fail "install-lib gave more than the library"
    make_sources install

    [ ! sources/build/libmem.a -nt as-built.a ] || fail "installing built the library again"
    cmp as-built.a "$libdir/libmem.a" || fail "installing dropped the settings of the build"
    [[ $(make_sources -n MEM_MAX_HEAPS=9 install) == *-DMEM_MAX_HEAPS=9\ *-DNO_OPTION* ]] ||
        fail "a setting given to install did not replace just its own"
    [[ $(make_sources -n lib) != *-DMEM_MAX_HEAPS* ]] || fail "a plain build kept an old setting"
}

use_pkg_config() {
    local flags
    export PKG_CONFIG_PATH=$libdir/pkgconfig
    # Without -r, read undoes pkg-config's escapes.
    # shellcheck disable=SC2162
    read -a flags <<<"$(pkg-config --cflags --libs libmem)"
    cc "$here/two_heaps.c" "${flags[@]}" -o shared
    cc "$here/two_heaps.c" "${flags[@]}" -static -o static
    [[ $(readelf -d shared) == *'[libmem.so.1]'* ]] || fail "the program does not name libmem.so.1"
    expect "100 101 128" ./shared
    expect "100 101 128" ./static
    # shellcheck disable=SC2162
    read -a flags <<<"$(pkg-config --cflags --libs libmem-malloc)"
    cc "$here/own_malloc.c" "${flags[@]}" -o shared
    cc "$here/own_malloc.c" "${flags[@]}" -static -o static
    expect "libmem's" ./shared
    expect "libmem's" ./static
    expect "libmem-$(pkg-config --modversion libmem).tar.gz" basename "$tarball"
}

# With the README's flags, any linker must keep the library for a program that names nothing of it.
use_as_needed() {
    local linker flags
    # shellcheck disable=SC2016
    read -ra flags < <(sed -n 's/.*link `\([^`]*-lmem-malloc\)`.*/\1/p' "$project/README.md")
    for linker in bfd gold lld; do
        cc "$here/unaware.c" -fuse-ld=$linker -Wl,--as-needed,--gc-sections "-L$libdir" \
            "${flags[@]}" -o unaware
        expect "libmem's" env "LD_LIBRARY_PATH=$libdir" ./unaware
    done
}

use_cmake() {
    # clang++ is the compiler that does not start at C++17.
    CXX=clang++ cmake -S "$here" -B cmake "$@" >/dev/null
    cmake --build cmake >/dev/null
    expect "500500 in heap 100" cmake/shared
    expect "500500 in heap 100" cmake/static
    expect "libmem's" cmake/shared_malloc
    expect "libmem's" cmake/static_malloc
    expect "libmem's" cmake/through_pkg_config
}

use_memfit() {
    expect $'a\nb' "$prefix/bin/memfit" run -- sort <<<$'b\na'
    "$prefix/bin/memfit" run -- grep -qF "$libdir/libmem/" /proc/self/maps ||
        fail "memfit run did not load the installed library"
    "$prefix/bin/memfit" record -o sort.rep -- sort </dev/null
    grep -q '^a ' sort.rep || fail "memfit record saw no allocation"
}

use_manual() {
    local page
    while read -r name; do
        page=$(MANPATH=$prefix/share/man man -w 3 "$name") || fail "no manual page for $name"
        grep -qw "^\.Nm $name" "$page" || fail "$page does not describe $name"
    done < <(cat "$project/tests/abi/exports.txt" - <<<libmem)
    MANPATH=$prefix/share/man man -w 1 memfit >/dev/null || fail "no manual page for memfit"
}

"install_from_$route"
rm -rf sources
use_memfit
use_manual
use_as_needed
if [ "$route" = clone ]; then
    use_pkg_config
    use_cmake -DCMAKE_PREFIX_PATH="$prefix"
else
    # Both must find the library after the installed tree has moved.
    mv "$prefix" moved
    libdir=$scratch/moved/lib64
    use_pkg_config
    use_cmake -Dlibmem_DIR="$libdir/cmake/libmem"
fi
echo "installed from a $route: pkg-config, CMake, memfit and the manual all work"
