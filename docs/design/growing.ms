.SECTION "Heaps that grow"
A fixed heap's size is at once its limit and what it reserves.
.C meminit_from
parts the two: the limit is only a number, and the heap starts as a header with no arena.
It takes regions, called
.I pieces ,
from its
.I source ,
which is the pool of pages or another heap, its parent.
The policies do not change, since each piece is one more arena.
.TOPIC "Pieces"
Small pieces waste little, and large ones make few regions, so a piece's size follows what the heap already holds.
The first few grow quickly, to 16\ KiB, and from then on each is a quarter of what is held, up to 16\ MiB.
So the unused end of the newest piece stays a modest share of the heap.
If the source refuses, the heap asks for half as much, down to what the request needs.
.LP
A very large block gets a piece to itself.
That needs no bitmap, goes back to the source whole, and can be grown by moving its pages rather than copying them.
A piece that becomes empty goes back too, except that one is kept until the next sweep,
or a heap at the edge of a piece would take it and return it by turns.
.LP
Trying every piece in turn would make a large heap slow.
So a heap keeps its regions in a search tree by age, which records for each the largest request
that it has not refused since its last free.
A request finds the oldest region worth trying in O(log\ \fIn\fP), and each refusal is paid for by an earlier free.
.TOPIC "Trees and limits"
To a parent, a child's header and its pieces are ordinary live blocks.
That one fact does most of the work.
What a child holds counts against every ancestor, with no further accounting.
Children's limits may add up to more than their parent's, since nothing is reserved.
And destroying a parent frees all that its children held.
A program can so drop a whole request or connection at once and still free single blocks,
as in the reaps of Berger and others (2002).
.FIGURE
.PS
right
P: hole(0.5, "free"); P1: used(1.5, "a piece of the server"); hole(0.4); P2: used(2.3, "a later, larger piece")
A0: control(0.25) with .nw at P1.sw - (0, 0.26); A1: used(0.8, "of A"); hole(0.45)
B0: control(0.25) with .nw at P2.sw - (0, 0.26); B1: used(0.6, "of B"); A2: used(1.0, "of A"); hole(0.45)
C: control(0.15) with .nw at A1.sw - (0, 0.26); used(0.2); hole(0.15); C1: used(0.3)
D: control(0.15) with .nw at B1.sw - (0, 0.26); used(0.15); D1: hole(0.3)
E: control(0.15) with .nw at A2.sw - (0, 0.26); used(0.35); used(0.2); E1: hole(0.3)
define zoom { line dashed 0.02 from $1.sw to $2.nw; line dashed 0.02 from $1.se to $3.ne }
line dashed 0.02 from P1.sw to A0.nw; line dashed 0.02 from P1.se down 0.26
line dashed 0.02 from P2.sw to B0.nw; line dashed 0.02 from P2.se down 0.26
zoom(A1, C, C1); zoom(B1, D, D1); zoom(A2, E, E1)
name(P.w, "the pool"); name((P.w.x, A0.y), "the server's heap"); name((P.w.x, C.y), "its children")
move from P.w left 1
.PE
.CAPTION A server with two connections, A and B. Each row looks inside the blocks of the row above.
.LP
A child that needs a piece locks its parent while it holds its own lock, and the parent may have to grow in turn.
If a limit is met on the way up, that heap is the
.I blocker .
Memory may be waiting anywhere below it, in caches and empty pieces, so all that is taken back before the request fails.
Each heap has a flag that says whether it or a descendant may have such slack, and the search passes over those that do not.
With an OS, each parent also lists its flagged children.
.LP
A piece overwrites its parent's records in the page table, and restores them when it goes.
So
.C memfree
finds the innermost heap in one step, at any depth.
.TOPIC "What an idle heap costs"
A server may have a hundred thousand heaps, nearly all of them small and quiet.
So all that makes a heap fast has to be earned.
A general heap cuts plain blocks from its free list until a size class is busy or the heap has grown, and only then makes slabs.
A thread gets a cache only for a heap that it keeps calling.
Handles of growing heaps count upwards, so a closed one comes back only after some two thousand million others.
.TOPIC "malloc on top"
.C libmem-malloc
is a thin layer on one growing general heap.
Its cache lies in the thread's own record, so
.C malloc
need not look for it.
.C memuse
points a thread's
.C malloc
at another heap, which gives a budget to code that knows nothing of libmem.
Such code may leave blocks of its own behind, so
.C memretire
lets the heap close when the last one is freed.
