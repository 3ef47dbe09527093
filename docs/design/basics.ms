.SECTION "Allocation in brief"
This section is for a reader who has used
.C malloc
but never written one.
Knuth (1997) gives the classical methods, and Wilson and others (1995) survey the field.
.TOPIC "Splitting and coalescing"
An allocator is given a range of memory, its
.I arena ,
and cuts
.I blocks
from it on request.
It does not know what will be asked next, nor when a block will come back, and it may not move a block that is in use.
The free stretches between blocks are
.I holes .
To allocate, it chooses a hole and
.I splits
it into the block and a smaller hole.
To free, it makes the block a hole and
.I coalesces ,
or merges, it with any free neighbour; without that step holes would only ever get smaller.
In the figures, live blocks are blue, holes are white and the allocator's own
.I "control data"
is yellow.
.FIGURE
.PS
right; w = 0.3
A: used(3*w, "A: 3"); hole(4*w, "4"); used(2*w, "B: 2"); hole(3*w, "3"); used(2*w, "C: 2")
B: used(3*w, "A: 3") with .nw at A.sw - (0, 0.08); used(2*w, "D: 2"); hole(2*w, "2"); used(2*w, "B: 2"); hole(3*w, "3"); used(2*w, "C: 2")
C: used(3*w, "A: 3") with .nw at B.sw - (0, 0.08); used(2*w, "D: 2"); hole(7*w, "7"); used(2*w, "C: 2")
name(A.w, "two holes"); name(B.w, "allocating D splits the first"); name(C.w, "freeing B coalesces three")
move from A.w left 1.4
.PE
.CAPTION In the middle row 5 units are free, and yet a request for 4 would fail.
.TOPIC "Fragmentation"
Memory that holds no data and still cannot serve a request is lost to
.I fragmentation ,
of two kinds.
.I Internal
fragmentation lies inside blocks: a request for 70 bytes that is rounded up to 128 wastes 58.
.I External
fragmentation lies between them: there are enough free bytes, but in no one hole, as in the figure's middle row.
Rounding requests to a few sizes makes holes fit later requests, so it trades the second kind for the first.
No method wins on every program, which is why libmem has several.
.TOPIC "Policies"
A
.I policy
decides which hole to split, how far to round, and what to coalesce.
The table shows the families, from the one that rounds least to the one that remembers least.
.KS
.TS
center tab(|);
lB lB lB lB
l l l l.
_
family|rounds a request to|coalesces with|its usual loss
_
free list, TLSF|16 bytes|any free neighbour|external
Fibonacci buddy|a Fibonacci number of units|its one buddy|both
binary buddy|a power of two|its one buddy|internal
slab|a listed size|nothing, until a slab is empty|part-used slabs
bump|the alignment|nothing|all that is freed
_
.TE
.KE
.LP
To see them at work, record any program with
.C "memfit record"
and give the trace to
.C "memfit map" ,
which draws the heap after each call.
