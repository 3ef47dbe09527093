.SECTION "Testing"
.LEAD Models
Each policy runs random calls beside a model that is too simple to share its mistakes.
For the free list the model is a linear scan, and the two must agree on every address.
A second kind of model covers the whole interface:
it reads bytes as a program of calls on several heaps, with any policy, options, nesting and growth.
Seeded tests and libFuzzer both drive it.
.LEAD Faults
The suites, written with Check, wrap the system calls so that
.C mmap
and
.C membarrier
can be refused, and the clock stopped.
They fork while threads allocate, unload the library under live threads,
and damage control data to see that
.C memcheck
says so without crashing.
Small faulty programs check that AddressSanitizer and Valgrind see every policy's blocks.
.LEAD Concurrency
Threads free each other's blocks, also under ThreadSanitizer.
A model of the hand-over, with stores that reach memory out of order, is checked by spin.
It must hold as it is, and must fail without any one of the barrier, the wait, the release and the acquire.
.LEAD Bounds
Tests count the steps of each policy's calls among few blocks and among 100,000, and hold them to the costs given here.
.LEAD "Other machines and real programs"
The suites also run under AddressSanitizer and UBSan, with clang, on the amalgamation, on the POSIX back end, on musl, on 32-bit x86 and on emulated AArch64.
Some run as Windows programs under Wine,
and the freestanding library runs on emulated ARM and RISC-V processors and as WebAssembly.
Programs such as sqlite3, perl, gcc and git run on the preload library, and must print what they print on glibc.
Other tests pin the exported names and the layouts of structs, and build programs against an installed copy.
