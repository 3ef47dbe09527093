.SECTION "Threads"
Each heap has one lock, which guards all that is in it.
A heap that grows from the OS lets go of it for most system calls, once it has set aside what the call concerns.
While glibc says that the process has one thread, taking it is a plain store, and common calls skip even that.
Slab and general heaps avoid the lock for most calls, through a cache for each thread,
much as Bonwick and Adams (2001) gave one to each processor.
A heap that grows from the OS avoids it under any policy, for as long as one thread has the heap to itself.
.TOPIC "Thread caches"
A thread has a table of slots, and a heap's handle picks one.
The slot leads to a cache, which has a
.I bin ,
a stack of free objects, for each size class.
To allocate, a thread turns the size into a class and takes from that bin.
To free, it finds heap and class from the address and adds to its own bin, whichever thread allocated the block.
Neither takes a lock or an atomic read-modify-write.
.FIGURE
.PS
right
T: part(0.7, "this thread"); arrow 0.25
E: control(0.7, "heap 100"); E1: control(0.7, "heap 101") with .n at E.s
arrow right 0.3 from E.e
B: control(0.55, "class 2"); used(0.2); used(0.2); used(0.2); hole(0.2); hole(0.2); Z: hole(0.2)
B0: control(0.55, "class 1") with .s at B.n; used(0.2); for i = 1 to 5 do { hole(0.2) }
"its cache: a bin for each class" ljust at B0.nw + (0, 0.1)
X: hole(1.75, "none: this thread seldom calls it") with .nw at B.sw - (0, 0.14)
arrow from E1.e to X.w
H: box wid 1 ht 0.6 shaded "plain" outlined "black" "the heap's slabs," "under its lock" with .w at Z.ne + (0.95, 0)
arrow from H.w + (0, 0.12) left 0.95 "refill if empty" above
arrow from Z.e right 0.95 "flush if full" above
.PE
.CAPTION Objects move between a bin and the heap in batches.
.LP
An empty bin takes a batch of objects under the heap's lock, and a full one gives a batch back,
so one locking serves many calls.
A batch may also pass from a thread that frees to one that allocates through a
.I depot ,
without that lock.
A depot is several stacks, and a thread that finds one in use goes on to the next, so none is a lock that all share.
A bin starts with no depth at all, and deepens as it keeps missing, up to a share of its heap.
A thread's bins have room for half a megabyte, and borrow more from 32 that all threads share.
Spares of blocks over a megabyte may add twice what their heap has live, and at most 64 megabytes in one cache.
A freed object starts with a key that depends on its address, as in glibc, so a second free is noticed without a lock.
Heaps with
.C MEM_CHECKED
or
.C MEM_TAGGED
have no caches.
A thread that exits leaves its caches to the next new thread, and they age like any others.
When more than 16 such sets wait, the rest are emptied.
.TOPIC "The hand-over"
Before a request fails, the caller takes away and empties every other thread's cache.
Their owners may be asleep, running, or in the middle of using them.
A lock or a fence on the fast path would settle that, but every call would pay for it.
Instead the rare side pays, with the
.C membarrier
system call, which makes every running thread of the process pass a full memory barrier.
.FIGURE
.PS
down
define step { box wid 2.2 ht 0.22 shaded $1 outlined "black" $2 }
O1: step("used", "O1  mark itself busy in this heap"); O2: step("used", "O2  look for the cache")
O3: step("used", "O3  use the cache"); O4: step("used", "O4  clear the mark (release)")
T1: step("control", "T1  hide the cache") with .w at O1.e + (1.3, 0)
T2: step("control", "T2  membarrier") with .n at T1.s
T3: step("control", "T3  wait until not busy (acquire)") with .n at T2.s
T4: step("control", "T4  empty the cache") with .n at T3.s
"\f[HB]the owner, with no lock\fP" at O1.n + (0, 0.1); "\f[HB]the taker\fP" at T1.n + (0, 0.1)
arrow dashed from T1.w to O2.e; "either O2 sees T1" at 1/2 <T1.w, O1.e> + (0, 0.05)
arrow dashed from O4.e to T3.w; "or T3 waits for O4" at 1/2 <T4.w, O4.e> - (0, 0.05)
.PE
.CAPTION Taking a cache from its thread. O3 and T4 must never overlap.
.LP
T2 puts a barrier at some point of the owner's program, after T1 is visible and before T3 begins.
If O2 comes after that point, it finds no cache, and there is no O3.
If O2 comes before it, so does O1, which T3 therefore sees.
T3 then waits for O4, whose release orders all of O3 before T4.
The wait ends, because the owner takes no lock while it is busy, and its calls on other heaps do not count.
The argument needs only acquire, release and the barrier, so it holds on ARM as on x86.
Plain POSIX has no such call, so on that back end the owner pays for a fence between O1 and O2.
.TOPIC "Heaps that a thread owns"
Most children are used by one thread, for which a cache would cost more than it saves.
So the first thread to allocate from such a heap
.I owns
it, and works in the heap itself with no lock.
The same four steps protect that, and the thread's stock.
Only T1 differs: in place of hiding one cache, the taker
.I pauses
the owner, which then uses locks for its next 256 calls or so.
One barrier thus serves every taker that comes meanwhile.
A heap that has been taken has no owner until one thread has made 64 calls on it in a row.
.TOPIC "Lock order"
Locks are taken from left to right in the figure, and a build with assertions checks that.
A growing parent's lock is not among them, since its children touch only its counter.
A
.C memonfull
handler runs under none of them, so it may free blocks and extend or close heaps.
Other threads wait for it to end, but for a second at most, since it may be waiting for them.
A fault that is found under a heap's lock is noted there, and reported after the lock is released.
.FIGURE
.PS
right
define lock { box wid 1.3 ht 0.56 shaded "plain" outlined "black" $1 $2 $3 }
lock("\f[HB]the registry\fP", "open, extend, close,", "walk a tree"); arrow 0.25
lock("\f[HB]a growing heap\fP", "its regions, totals", "and list of caches"); arrow 0.25
lock("\f[HB]a fixed heap\fP", "the same; it may be", "the other's source"); arrow 0.25
lock("\f[HB]the innermost\fP", "the pool, the schedule,", "the list of threads")
.PE
.CAPTION The lock order.
