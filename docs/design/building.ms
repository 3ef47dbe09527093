.SECTION "Building and linking"
The library is C11, and needs only a C compiler and GNU Make.
One set of position-independent objects goes into both the static and the shared library.
Symbols are hidden unless the public header declares them.
The shared library binds its own calls directly, and is marked never to be unloaded,
since heaps and threads may outlive a
.C dlclose .
The C++ interface is a header alone.
.FIGURE
.PS
right
define sources { box wid 1.5 ht 0.36 shaded "plain" outlined "black" $1 $2 }
define product { box wid 1.45 ht 0.24 shaded "used" outlined "black" $1 }
H: sources("hosted/, os/posix", "caches, map, mmap, locks")
C: sources("the core and policy/", "calls, regions, algorithms") with .n at H.s - (0, 0.1)
B: sources("bare/, os/bare", "the port's lock, if any") with .n at C.s - (0, 0.1)
O: part(0.6, "objects") with .w at 1/2 <H.e, C.e> + (0.3, 0)
K: part(0.6, "objects") with .w at B.e + (0.3, 0)
SO: product("libmem.so") with .w at O.e + (0.3, 0.17)
A: product("libmem.a") with .w at O.e + (0.3, -0.17)
F: product("freestanding/libmem.a") with .w at K.e + (0.3, 0)
arrow from H.e to O.w + (0, 0.06); arrow from C.e to O.w - (0, 0.06)
arrow from C.e to K.w + (0, 0.1); arrow from B.e to K.w
arrow from O.e to SO.w; arrow from O.e to A.w; arrow from K.e to F.w
P: product("libmem-preload.so") with .w at A.e + (0.3, 0.17)
M: product("memfit, memtest, demos") with .w at A.e + (0.3, -0.17)
W: product("firmware") with .w at F.e + (0.3, 0)
arrow from A.e to P.w; arrow from A.e to M.w; arrow from F.e to W.w
.PE
.CAPTION What is built from what.
.LP
The freestanding build swaps the layer that knows the OS.
It has no thread caches, and needs only
.C memcpy ,
.C memmove ,
.C memset
and the compiler's runtime.
Its objects are optimized together and linked into one, keeping only what a public call can reach, so policies that
.C MEM_POLICIES
leaves out take no room.
.LP
.C libmem.so
does not replace
.C malloc .
That is the job of
.C libmem-preload.so ,
which holds its own copy of the library, and which
.C "memfit run"
loads into an unmodified program.
.C "make install"
adds files for pkg-config and CMake, and the manual pages.
