.SECTION "The goal"
.C malloc
gives a program one heap, of no stated size, under a policy that it cannot choose.
libmem gives it as many heaps as it likes, each with a hard limit and a policy that suits its data.
Three calls are enough to use it:
.DS I 3n
.ft CR
.ps -1
int heap = meminit_from(MEM_OS, 1 << 20, MEM_GENERAL, 0, NULL);
char *text = memalloc(heap, 100);
memfree(text);
.ps
.ft
.DE
.LP
Four promises shape the design.
.LEAD "A heap is bounded"
A fixed heap takes its memory when it is opened, from the OS or from a buffer of the caller's.
A growing heap takes it as it needs it, up to a limit, and gives back what it no longer uses.
A heap in a buffer keeps its control data in that buffer too, so it can run without an OS.
.LEAD "NULL means full"
Memory that waits in some thread's cache is taken back before a request fails,
even if that thread is asleep.
So are the free pages that a limit counts.
.LEAD "A free needs only the address"
The library finds the heap itself, also when one heap lies inside a block of another.
.LEAD "Blocks have no header"
Every policy keeps the bounds of its blocks beside the memory that it hands out, if it keeps them at all.
A block of 4096 bytes can therefore take exactly 4096,
and a free can be checked against data that the program has no reason to touch.
.LP
None of this should cost speed.
The table gives the general policy's time and peak resident memory over those of other allocators,
as geometric means; below 1, libmem is ahead.
The benchmarks are shortened runs of mimalloc-bench, real programs from Debian, and seven small workloads of our own.
Times beyond two cores are not measured.
Every measurement in this paper is read from
.C bench/results
when the paper is built.
The machine is \*[processor], under \*[system].
.KS
.so speed.gen
.KE
