.SECTION "Building and linking"
The library is C11, and needs only a C compiler and GNU Make.
Its folders are layers, and a file includes only its own and those below.
Each file leaves out by itself what a build does not need, so every build compiles the same list.
Symbols are hidden unless the public header declares them.
The shared library binds its own calls directly, and is marked never to be unloaded,
since heaps and threads may outlive a
.C dlclose .
The C++ interface is a header alone.
One folder holds all that a system must supply, for Linux, plain POSIX, Windows and no OS at all.
.FIGURE
.PS
right
define sources { box wid 1.5 ht 0.36 shaded "plain" outlined "black" $1 $2 }
define product { box wid 1.45 ht 0.24 shaded "used" outlined "black" $1 }
C: sources("api/ down to base/", "the same list in every build")
M: sources("malloc/", "malloc, new and memuse") with .s at C.n + (0, 0.2)
A: product("libmem.a, libmem.so") with .w at C.e + (0.45, 0.06)
L: product("libmem-malloc") with .w at M.e + (0.45, 0)
T: product("libmem.c, libmem.h") with .nw at A.sw - (0, 0.14)
P: product("libmem-preload.so") with .w at L.e + (0.35, 0)
D: product("memfit, memtest, demos") with .w at A.e + (0.35, 0)
W: product("firmware") with .w at T.e + (0.35, 0)
arrow from C.e to A.w; arrow from C.e to T.w; arrow from C.e to L.sw + (0, 0.04); arrow from M.e to L.w
arrow from L.e to P.w; arrow from A.e to D.w; arrow from T.e to W.w
.PE
.CAPTION What is built from what.
.LP
.C "make amalgamation"
joins the sources into one file and makes their private names static, so that any compiler can optimize the library as a whole.
That is how a firmware takes it.
Without an OS there are no pages and no thread caches, and it needs only
.C memcpy ,
.C memmove ,
.C memset
and the compiler's runtime.
Policies that
.C MEM_POLICIES
leaves out take no room.
.LP
.C libmem.so
does not replace
.C malloc .
That is the job of
.C libmem-malloc ,
which a program links, and of
.C libmem-preload.so ,
which
.C "memfit run"
loads into an unmodified one.
