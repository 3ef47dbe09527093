.SECTION "An analysis of memtest"
.C memtest
replaces C++'s
.C new
and
.C delete
with a libmem heap and computes Ackermann's function A(\fIa\fP,\ \fIb\fP).
Every call allocates an array of 1 to 4096 bytes, with short ones more likely, fills it, recurses, verifies it and frees it.
The lengths are the same in every run.
Unless a graph varies them, the heap is a Fibonacci buddy of \*[usual_heap]\ MiB with basic blocks of \*[usual_block] bytes,
and the call is \*[usual_call].
Times are medians of interleaved runs.
Instructions are counted by callgrind, and so do not depend on the machine's load.
Both are given for each allocation, and include its free and the program's own work.
.\" What the graphs share. A curve is named for its value of a.
.G1
define panel { frame ht 1.35 wid 2.2 top invis right invis; ticks left out 0.05 }
define curves {
    draw a1 solid color "first" "\v'0.15m'\m[first]\(bu\m[]\v'-0.15m'"
    draw a2 solid color "second" "\v'0.05m'\m[second]\(mu\m[]\v'-0.05m'"
    draw a3 solid color "third" "\m[third]\(pl\m[]"
}
define point { next $1 at $2, $3 }
define decades { ticks $1 out 0.05 at 1 "1", 100 "100", 1e4 "10,000", 1e6 "1,000,000" }
define b_axis { ticks bottom out 0.05 at 1, 8, 64, 512, 4096; label bottom "b" up 0.08 }
define calls_axis { decades(bottom); label bottom "allocations in the run" up 0.08 }
define block_axis { ticks bottom out 0.05 at 16, 64, 256, 1024, 4096; label bottom "basic block, bytes" up 0.08 }
.so limits.gen
.G2
.ds key \m[first]\(bu a = 1\m[], \m[second]\(mu a = 2\m[], \m[third]\(pl a = 3\m[].
.TOPIC "As a and b grow"
The number of calls, and so of allocations, grows linearly with \fIb\fP when \fIa\fP is 1, and as its square when \fIa\fP is 2.
When \fIa\fP is 3, each step of \fIb\fP about quadruples it.
The arrays that are live at once are the depth of the recursion, which is close to the function's value:
linear in \fIb\fP for \fIa\fP of 1 and 2, and doubling with each step for 3.
So time grows much faster than memory.
\*[longest_call] makes \*[longest_allocations] allocations, but holds at most \*[longest_live] arrays, in \*[longest_peak]\ KiB.
Beyond that, A(4,\ 1) already needs billions of calls.
.FIGURE
.G1
graph Calls
panel; curves; coord x 0.8, 5000 y 1, 2 * most_allocations log log
b_axis; decades(left); label top "\f[HB]allocations\fP" down 0.25
.so calls.gen
graph Depth with .Frame.w at Calls.Frame.e + (0.7, 0)
panel; curves; coord x 0.8, 5000 y 1, 1e4 log log
b_axis; ticks left out 0.05 at 1, 10, 100, 1000 "1,000", 1e4 "10,000"
label top "\f[HB]most arrays live at once\fP" down 0.25
.so depth.gen
.G2
.CAPTION The load as b grows: \*[key]
.LP
The cost of one allocation is a different matter.
In runs of \*[least.counted] to \*[most.counted] allocations it stays between \*[least.instructions] and \*[most.instructions] instructions,
so total time follows the number of calls.
The heap is used as a stack: a free undoes the splits of its allocation, and no fragments build up.
Nor does the average call pay for the height of the tree.
Each split adds one piece, and the spare pieces serve later requests before anything larger is split.
.LP
The time for one allocation is \*[longest_ns]\ ns in the longest run, and from \*[least.ns] to \*[most.ns]\ ns over all of them.
It includes what a count of instructions leaves out, such as the first touch of each page.
A long run spreads that over many calls.
A short one cannot, and nor can one with \fIa\fP\ =\ 1, which keeps half of its arrays live at once.
.FIGURE
.G1
graph Count
panel; curves; coord x 1, 2 * most_allocations y 0, 1.15 * most_instructions log x
calls_axis; label top "\f[HB]instructions for each\fP" down 0.25
.so instructions.gen
graph Time with .Frame.w at Count.Frame.e + (0.7, 0)
panel; curves; coord x 1, 2 * most_allocations y 0, 1.15 * most_ns log x
calls_axis; label top "\f[HB]nanoseconds for each\fP" down 0.25
.so time.gen
.G2
.CAPTION The cost of an allocation as the run grows: \*[key]
.TOPIC "Where the time goes"
The profile counts instructions by function, and inside the policy also tells inlined functions apart.
The Fibonacci buddy itself takes \*[percent.policy]% of them: \*[percent.alloc]% to allocate and \*[percent.free]% to free.
To allocate, it finds the rank
.C rank_for ), (
unlinks a hole
.C take_first_hole ) (
and splits it
.C keep_left ). (
To free, it looks for the buddy
.C free_buddy ), (
merges and links the result
.C add_hole ). (
The dispatcher takes \*[percent.dispatcher]%, to find the heap, lock it and keep its totals.
That includes
.C memowner ,
which
.C memtest
calls before each free to see that the block is its own.
The other \*[percent.program]% is the program, which no allocator can shorten.
.FIGURE
.PS
.so limits.gen
row = 0.16
define column { x = $1; y = 0 }
define layer { y = y - 0.07; $1 ljust at (x - 1.1, y); y = y - row; is_policy = $2 }
define bar {
    $1 rjust at (x - 0.05, y); w = $2 / most_part * 1.5
    if is_policy then { box wid w ht 0.1 shaded "control" outlined "black" with .w at (x, y) } \
    else { box wid w ht 0.1 shaded "used" outlined "black" with .w at (x, y) }
    sprintf(" %g", $2) ljust at (x + w, y); y = y - row
}
column(0)
layer("\f[HB]Fibonacci buddy, allocating\fP", 1)
.so profile_alloc.gen
layer("\f[HB]Fibonacci buddy, freeing\fP", 1)
.so profile_free.gen
column(2.7)
layer("\f[HB]dispatcher\fP", 0)
.so profile_dispatcher.gen
layer("\f[HB]program\fP", 0)
.so profile_program.gen
move from (-1.1, 0) to (4.4, 0)
.PE
.CAPTION Instructions for one allocation and its free in \*[usual_call], by function.
.ne 3.5i
.TOPIC "What improves it"
The profile sets a limit: a Fibonacci buddy that cost nothing would save \*[percent.policy]% of the instructions.
Two changes need no new code, and both were measured: another basic block, and another policy.
.LEAD "The basic block decides memory"
A larger basic block makes the trees shallower, but the height was never what a call paid for.
From \*[least.block] to \*[most.block] bytes, an allocation takes between \*[least.block_instructions] and \*[most.block_instructions] instructions.
Every short array takes a whole basic block, though, so the peak goes from \*[small_block_peak] to \*[large_block_peak]\ KiB.
A small block is the better choice here; its price is a tag byte for each.
.FIGURE
.G1
graph Count
panel; curves; coord x 12, 5000 y 0, 1.15 * most_block_instructions log x
block_axis; label top "\f[HB]instructions for each allocation\fP" down 0.25
.so block_instructions.gen
graph Memory with .Frame.w at Count.Frame.e + (0.7, 0)
panel; curves; coord x 12, 5000 y 0, 1.15 * most_block_peak / 1024 log x
block_axis; label top "\f[HB]peak of used memory, KiB\fP" down 0.25
.so block_memory.gen
.G2
.CAPTION The effect of the basic block on \*[usual_call].
.LEAD "Not merging saves work"
The buddy merges a freed block at once, and the next call may have to split it again.
A thread cache avoids both, and the lock and the totals with them, since a freed block waits for the next request of its class.
The last figure runs every policy with the same basic block, of \*[policy_block] bytes.
Its size matters to the comparison: the buddies and the free list round each request to it,
while slab, general, TLSF and bump ignore it, so any block above 16 bytes favours those four in memory.
At 16 bytes, the four fits and TLSF all have the same peak.
With
.C "-p general" ,
an allocation takes \*[instructions.general] instructions and \*[ns.general]\ ns,
against the Fibonacci buddy's \*[instructions.fibonacci] and \*[ns.fibonacci]\ ns.
The price is memory: its peak, which counts the blocks in the cache, is \*[peak.general]\ KiB against \*[peak.fibonacci].
Where memory matters more, best fit rounds only to a whole number of basic blocks, and needs \*[peak.best-fit]\ KiB at \*[instructions.best-fit] instructions.
Bump takes \*[instructions.bump] instructions, but since it frees nothing it touches \*[peak.bump]\ KiB of fresh pages, and takes \*[ns.bump]\ ns.
.FIGURE
.PS
.so limits.gen
y = 0
"\f[HB]instructions\fP" ljust at (0, y); "\f[HB]nanoseconds: median and range\fP" ljust at (2.1, y)
"\f[HB]peak, KiB\fP" rjust at (4.9, y)
define policy {
    y = y - 0.16; $1 rjust at (-0.05, y); $6 rjust at (4.9, y)
    box wid $2 / most_policy_instructions * 1.6 ht 0.11 shaded $7 outlined "black" with .w at (0, y)
    sprintf(" %g", $2) ljust at last box.e
    w = 1.7 / most_policy_ns
    box wid $3 * w ht 0.11 shaded $7 outlined "black" with .w at (2.1, y)
    line from (2.1 + $4 * w, y) to (2.1 + $5 * w, y)
    sprintf(" %g", $3) ljust at last line.end
}
.so policies.gen
move from (-0.7, 0) to (4.9, 0)
.PE
.CAPTION \*[usual_call] under every policy, with a basic block of \*[policy_block] bytes.
