.SECTION "The dispatcher"
A policy is a table of functions over one arena.
It knows nothing of handles, locks,
.C errno
or the OS.
The dispatcher is all that lies between the public calls and that table,
so regions, options, locking and error reports are written once for all ten policies.
.TOPIC "Handles, heaps and regions"
A heap is a policy and a list of
.I regions ,
each a range of memory with a header, the policy's control data and an arena.
A fixed heap's handle, less 100, is an index into a static table, which has 412 slots unless the build says otherwise.
A slot holds a pointer to the heap, and the heap's lock, which no overrun of a block can reach there.
Handles are given out in rotation, so a stale one stays invalid for as long as possible.
.FIGURE
.PS
down
S0: control(1.15, "100: heap, lock"); S1: control(1.15, "101: heap, lock")
hole(1.15, "102: closed"); hole(1.15, "..."); S4: hole(1.15, "511: closed")
"handle table" at S0.n + (0, 0.1)
right
H: control(0.95, "heap header") with .w at S0.e + (0.55, 0)
control(0.9, "policy's state"); A: used(0.6); hole(0.4); used(0.9); Z: hole(0.75)
"first region of heap 100, mapped from the OS" ljust at H.nw + (0, 0.1)
"arena: blocks and holes" rjust at Z.ne + (0, 0.1)
R: control(0.95, "region header") with .nw at H.sw + (0, -0.48)
control(0.9, "policy's state"); used(0.35); B: box wid 1.9 ht 0.24 shaded "used" outlined "black"; hole(0.4)
"second region, added by memextend" ljust at R.sw - (0, 0.1)
G: box wid 0.75 ht 0.16 shaded "control" outlined "black" "heap 101" with .w at B.w + (0.06, 0)
box wid 1.03 ht 0.16 shaded "white" outlined "black" "its arena"
"a guest, inside a live block" at B.s - (0, 0.1)
arrow from S0.e to H.w
arrow from H.s - (0.3, 0) to R.n - (0.3, 0)
"next" ljust at H.s - (0.25, 0.11)
line from S1.e right 0.25 then down 0.12 then to (G.x, S1.y - 0.12)
arrow to G.n
.PE
.CAPTION The handle table, a heap of two regions, and a second heap inside one of its blocks.
.LP
.C meminit
asks the policy to check its parameters and to say how much control data an arena of that size needs.
It maps header, control data and arena as one range,
has the policy start an empty arena, records the region for lookup, and last of all fills the slot.
Control data starts as zeroes and a policy writes little of it at first,
so a large heap opens without touching most of its pages.
.C meminit_at
works the other way round: it searches for the largest arena that fits in the buffer beside its own control data.
.C memreset
starts the arenas afresh, and
.C memdestroy
gives them up; neither visits a block, unless the heap is checked or traced.
.TOPIC "From an address to its heap"
Two structures answer
.C memfree ,
and reading either takes no lock.
.LEAD "The page table"
For a region that is whole pages, the table of the next section names the region of each page.
Where a slab's objects start, it also gives the heap and the size class,
which lets a small block be freed without reading the heap at all.
The cost is the same however many heaps are open.
.LEAD "The edge array"
The table is silent about callers' buffers, which may start and end at any byte.
For those a sorted array holds two edges for every region,
and each edge names the owner of the addresses from there to the next.
Nesting is resolved when a region is added, so one bisection finds the innermost heap, to the byte.
A version number is odd while the array changes, and a search that overlapped a change starts again.
A build without an OS has neither structure, and walks a list of its few regions.
.FIGURE
.PS
right
P: part(0.65, "address")
arrow 0.25; T: control(0.85, "root")
C: control(1.75, "leaf, by page or MiB: region") with .w at T.e + (0.35, -0.16)
G: control(1.75, "leaf, by page: heap and class") with .w at T.e + (0.35, 0.16)
arrow from T.e to C.w; arrow from T.e to G.w
arrow right 0.3 from G.e; " this thread's cache" ljust
arrow right 0.3 from C.e; " the region's policy" ljust
A1: used(1.1, "region A") with .nw at T.sw + (0.35, -0.5)
B: control(0.8, "guest B"); A2: used(0.7, "A"); N: bits(0.7); D: used(1.1, "region C")
define edge { line from $1 down 0.2; $2 ljust at $1 + (0.04, -0.12) }
edge(A1.sw, "A"); edge(B.sw, "B"); edge(A2.sw, "A"); edge(A2.se, "none")
edge(D.sw, "C"); edge(D.se, "none")
line dashed from P.s to (P.x, A1.y - 0.24); arrow dashed to A1.sw + (-0.45, -0.12)
name(A1.sw - (0, 0.12), "edges")
" if the table is silent" ljust at P.s - (0, 0.27)
.PE
.CAPTION Address lookup: the page table in constant time, or else the edges in logarithmic time.
.TOPIC "One allocation, one free"
.C memalloc
stops at the first of these steps that gives a block.
.IP 1. 3n
It takes one, with no lock, from what belongs to this thread:
its cache for a slab or general heap, or the quick lists or the tail of a heap that it owns (section 7).
Failing that, and unless an option has work to do, it locks the heap and calls the policy.
.IP 2.
It refills the cache, or tries the heap's regions, oldest first. A growing heap then grows.
.IP 3.
It takes back all threads' caches, the quick lists, and the freed blocks that
.C MEM_CHECKED
holds in quarantine, gives up the free pages that a limit counts, and tries again.
A request for a movable block also compacts the heap.
.IP 4.
It does the same in every heap below the one whose limit is in the way.
.IP 5.
It runs the heap's
.C memonfull
handler, and then that of the one in the way.
They may free blocks, add a region or close other heaps, and ask for another try.
.LP
.C memfree
puts a block in this thread's cache or in a quick list, or else finds the region, takes the lock and calls the policy.
If the policy knows no live block at that address, it changes nothing and the dispatcher reports the misuse.
.C MEM_TAGGED
and
.C MEM_CHECKED
wrap any policy but bump:
they enlarge the request and keep a trailer at the end of the block, so that its start keeps its alignment.
