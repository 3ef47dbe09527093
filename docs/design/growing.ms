.SECTION "Heaps that grow"
A fixed heap's size is at once its limit and what it reserves.
.C meminit_from
parts the two: the limit is only a number, and the heap starts as a header with no arena.
It takes regions, called
.I pieces ,
from its
.I source ,
which is the pool of pages, or the blocks of a fixed heap.
The policies do not change, since each piece is one more arena.
.TOPIC "Pieces"
Small pieces waste little, and large ones make few regions, so a piece's size follows what the heap already holds.
From the pool, the first is one page and they double to 32\ KiB.
From then on each is a power of two within a quarter of what is held, up to 16\ MiB.
So the unused end of the newest piece stays a modest share of the heap.
If a limit or the source refuses, the heap asks for less, down to what the request needs.
.LP
A very large block gets a piece to itself.
That needs no bitmap, goes back to the source whole, and can be grown by moving its pages rather than copying them.
A piece that becomes empty goes back too, except that one is kept until the next sweep,
or a heap at the edge of a piece would take it and return it by turns.
.LP
Trying every piece in turn would make a large heap slow.
So a heap that has many keeps them in a search tree by age, which records for each the largest request
that it has not refused since its last free.
A request finds the oldest region worth trying in O(log\ \fIn\fP), and each refusal is paid for by an earlier free.
.TOPIC "Flat memory, and a tree of counters"
Heaps form trees, so that a server can bound each connection and also their sum.
Destroying a parent closes its children, so a program can drop a whole request at once and still free single blocks,
as in the reaps of Berger and others (2002).
.LP
The plain way to build such a tree is to cut a child's pieces from its parent's blocks.
But then every child's growth takes the parent's lock, every level adds free space of its own,
and one live block keeps a piece counted at each level above it.
So libmem keeps memory and accounting apart, as Linux does in its control groups.
All heaps of a tree take their pieces from the one source, and the tree is only counters.
.FIGURE
.PS
right
S: control(1.7, "server: 8 own + 12 + 8 = 28")
A: control(1.0, "A: 12") with .n at S.s + (-0.9, -0.25)
B: control(1.0, "B: 8") with .n at S.s + (0.9, -0.25)
arrow from A.n to S.s - (0.4, 0); arrow from B.n to S.s + (0.4, 0)
w = 0.13
P: used(4*w, "of A") with .nw at (S.x - 18*w, A.s.y - 0.25)
used(8*w, "of the server"); used(4*w, "of B"); hole(4*w, "free"); used(8*w, "of A"); used(4*w, "of B"); hole(4*w, "free")
name((P.w.x, S.y - 0.24), "counters"); name(P.w, "the pool's pages")
move from P.w left 1
.PE
.CAPTION A server with two connections, in pages. Their pieces lie side by side, and only the counters nest.
.LP
A new piece is
.I charged
to its heap's counter and then to each ancestor's, with atomic operations and no ancestor's lock.
If one counter would pass its limit, that heap is the
.I blocker ,
and the charges below it are rolled back.
Children's limits may add up to more than their parent's, since nothing is reserved.
A level costs one header, and the page table leads from an address to its heap in one step at any depth.
.LP
A firmware has no pool, so where the root is a fixed heap, that heap is the source, and its descendants' pieces are its live blocks.
The levels between are still only counters.
.TOPIC "Counting pages"
A limit is meant to bound RAM, and a piece with one live block needs little of it.
So when a piece from the pool returns a free page to the OS, the page is subtracted from the counters too,
and the page table notes that it is
.I uncounted .
When the policy later places a block on such a page, the page is charged again.
If that is refused, the block is freed and the request looks elsewhere.
.LP
This asks two things of a policy: it must be able to list its free pages,
and it must write to free memory only at the block that it is making or freeing.
General, slab, TLSF and the free lists do both.
The pieces of the buddies and of bump count whole, as do all pieces under a fixed root.
.LP
Room may be waiting anywhere below a blocker, in caches, quick lists, empty pieces and free pages,
so all that is taken back before a request fails.
Each heap has a flag that says whether it or a descendant may have such slack, and the search passes over those that do not.
With an OS, each parent also lists its flagged children.
.TOPIC "A heap for each request"
Opening and closing a child would still touch three things that threads share: the table of handles, the parent's list and counter, and the pool.
So each thread keeps a
.I stock
of what it needs from them: reserved handles, up to 2\ MiB of spans and empty pieces, and closed heaps that are ready to open again.
A new child is
.I young :
it is listed in the stock and not in its parent, so no search of the tree reaches it, and it can close without a lock.
.LP
What a closed child held is not subtracted from its parent at once.
Up to 256\ KiB stays with the thread as
.I credit ,
which pays for that thread's next child.
Credit is only ever left over from a charge that succeeded, so it cannot take a heap past its limit;
its price is that a parent's gauge can read high by that much for each thread.
Whoever needs the whole tree, as a shortage does, first
.I drains
the stocks: credit goes back, and young heaps join their parents' lists.
.TOPIC "What an idle heap costs"
A server may have a hundred thousand heaps, nearly all of them small and quiet.
So all that makes a heap fast has to be earned.
A heap starts as a header of under 1\ KiB.
A general heap cuts plain blocks from its free list, and makes slabs only once a thread caches its objects.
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
