.SECTION "The page layer"
A policy sees bytes, but the OS lends pages, and a page costs nothing until it is first touched.
So there is a second question, below that of where a block goes: when should a free page go back?
Returning it at once makes a loop over a large buffer pay a system call and a page fault for every page, on every round.
Never returning it leaves a program as large as it once was.
libmem goes by age: a page that is reused stays, and one that is left alone goes back, whatever size of block it held.
.TOPIC "The page table"
The library has a record for each page that it uses, which any thread can read without a lock.
A leaf holds the records of 256\ MiB of addresses, and the root is a small hash table of leaves.
A record names the page's region, its heap, the size class of the objects that start in it, and its age,
or that no limit counts it.
A region's whole megabytes get one record each, so a large one is quick to enter and touches little of the table.
.TOPIC "The age of a page"
A free gives each page that it touches a
.I "time to live" ,
counted in sweeps.
A sweep asks the policy for its holes, counts down the pages that lie wholly inside one, and returns those that reach 0 with
.C madvise .
Allocating records nothing, which keeps it fast:
a sweep passes over a page that is in use, and the free that ends the use starts the count anew.
.FIGURE
.PS
right; w = 0.62
define gone { box wid w ht 0.24 dashed "returned" }
A: hole(w, "3"); hole(w, "3"); hole(w, "3"); hole(w, "3"); used(w, "in use")
B: used(w, "in use") with .nw at A.sw - (0, 0.08); used(w, "in use"); hole(w, "2"); hole(w, "2"); used(w, "in use")
C: hole(w, "3") with .nw at B.sw - (0, 0.08); hole(w, "3"); hole(w, "2"); hole(w, "2"); used(w, "in use")
D: hole(w, "1") with .nw at C.sw - (0, 0.08); hole(w, "1"); gone; gone; used(w, "in use")
name(A.w, "four pages are freed"); name(B.w, "two are reused, and a sweep comes")
name(C.w, "those two are freed again"); name(D.w, "two more sweeps")
move from A.w left 1.9
.PE
.CAPTION Five pages and their times to live. Those that the program keeps reusing never reach 0.
.LP
A heap is swept twice in the time that
.C memkeep
gives it, which starts at a second for a general heap and for any that grows from the OS.
Other heaps start with no sweeps at all, so that a fixed TLSF heap makes no system call.
Heaps that have something to age wait in one schedule, in the order in which they are due, and idle heaps are not in it.
A call on any heap that ages compares the clock with the first deadline, and runs the sweeps that are due;
frees that a cache serves do so now and then.
A sweep also takes back the caches that their threads have stopped using.
A program may ask for a thread that runs the sweeps too.
.TOPIC "The allowance"
Without that thread, a program that frees much and then sleeps would keep it all.
So unless it has set a time, a heap may keep only an
.I allowance
of free pages, and the free that passes it returns them at once.
The allowance starts at a megabyte and an eighth of the blocks in use.
It grows by what the program soon asks for again, at most fourfold in a round,
so a loop pays for page faults only in its first few rounds; and it shrinks by what then goes unused.
.TOPIC "The pool"
A process can have only some 65,000 mappings, and each costs page tables,
so growing heaps and thread caches do not map their own memory.
They take spans from one pool, which maps at least a megabyte at a time.
The pool is itself a free list: its free spans coalesce, and are found by first fit in a tree by address.
.I Warm
spans, whose pages are still resident, come first, so that a new heap reuses what a closed one left without a page fault.
If no span is long enough for a large block, the longest warm one is moved to where it can grow, so only the difference is faulted in.
A growing heap's header is smaller than a page, so it takes a
.I cell :
one of the equal parts into which a page of the pool is cut.
Free spans age as a heap's pages do, and a long one whose pages have all gone back is unmapped.
.LP
Only a new mapping is known to hold zeroes.
To clear a large block, the library skips long runs of pages by returning them, once it has seen that this zeroes a page.
Huge pages make a dense heap faster and a sparse one many times larger,
so a heap asks for them only once it has filled some megabytes with small objects, which touch every page.
Large blocks are left to the system's setting.
