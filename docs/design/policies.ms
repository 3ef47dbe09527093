.SECTION "The policies"
The table compares the policies; \fIn\fP is the size of the arena in the policy's own units.
The last two columns are measured: the time to free a random small block and allocate another,
over that of glibc, with \*[few_live] and with \*[many_live] blocks live.
Bump is left out, since it reuses nothing.
.KS
.TS
center tab(|);
lB lB lB cB cB
l l l n n.
_
policy|allocate, free|control data|\*[few_live] live|\*[many_live] live
_
buddy|O(log \fIn\fP)|about 3 bits a page|\*[few.buddy]|\*[many.buddy]
Fibonacci|O(log \fIn\fP)|a byte for each basic block|\*[few.fibonacci]|\*[many.fibonacci]
first fit|O(log \fIn\fP)|2 bits in 16 bytes, and a tree|\*[few.first-fit]|\*[many.first-fit]
next fit|O(log \fIn\fP)|the same|\*[few.next-fit]|\*[many.next-fit]
worst fit|O(log \fIn\fP)|the same|\*[few.worst-fit]|\*[many.worst-fit]
best fit|O(log \fIn\fP)|2 bits in 16 bytes, and bins|\*[few.best-fit]|\*[many.best-fit]
TLSF|O(1)|2 bits in 16 bytes, and list heads|\*[few.tlsf]|\*[many.tlsf]
slab|O(1)|a record a slab, a bit an object|\*[few.slab]|\*[many.slab]
general|O(1) or O(log \fIn\fP)|that of best fit and of slab|\*[few.general]|\*[many.general]
bump|O(1)|constant||
_
.TE
.KE
.
.TOPIC "Buddy"
In a buddy system (Knowlton 1965) every block comes from halving a larger one, and coalesces only with its other half, its
.I buddy .
That makes the neighbour easy to find, at the price of few sizes.
.LEAD Layout
A block of order \fIk\fP is 2\v'-0.35m'\s-3\fIk\fP\s+3\v'0.35m' pages long and lies at a multiple of its length.
Nothing is ever written in the arena.
One bitmap marks the pages at which a block or hole starts, so a block's order is its distance to the next mark.
A second has a row for each order, with a bit for each place where such a hole could be.
Above the rows lie summary levels, with a bit for each word below that is not zero.
.FIGURE
.PS
right; w = 0.55
A: used(2*w, "2 pages"); hole(w, "1"); used(w, "1"); hole(4*w, "4 pages")
name(A.w, "arena")
S: bits(w, "1") with .nw at A.sw - (0, 0.04)
bits(w, "0"); bits(w, "1"); bits(w, "1"); bits(w, "1"); bits(w, "0"); bits(w, "0"); bits(w, "0")
name(S.w, "starts")
define node { box wid $1*w ht 0.18 shaded "control" outlined "black" $2 }
R0: node(1, "0") with .nw at S.sw - (0, 0.04)
node(1, "0"); node(1, "1"); for i = 1 to 5 do { node(1, "0") }
R1: node(2, "0") with .nw at R0.sw; for i = 1 to 3 do { node(2, "0") }
R2: node(4, "0") with .nw at R1.sw; node(4, "1")
R3: node(8, "0") with .nw at R2.sw
name(R0.w, "holes of order 0"); name(R1.w, "1"); name(R2.w, "2"); name(R3.w, "3")
move from A.w left 1
.PE
.CAPTION A buddy heap of eight pages with two live blocks.
.LEAD Initialization
Places are counted from the arena's first 4096-byte boundary, and backwards before it,
so blocks are aligned by address even in an odd buffer.
Each side of that boundary starts as one hole for each bit that is set in its count of pages.
.LEAD Allocation
A request is rounded up to an order and gets the lowest address at which such a block is wholly free.
Each row remembers its lowest hole, and a page below which no larger hole lies,
so most requests look at one row alone.
A larger hole is halved until it fits, and the spare halves become holes.
.LEAD "Where it departs from the textbook"
The textbook's buddy (Knuth 1997) keeps a list of holes for each order, and takes one of the least order that has any.
It never splits while a hole of the exact size is free.
This one goes by address, and so may split a large hole while an exact one is free further up.
Say that pages 0 to 3 are one hole, and page 6 is another.
A request for one page gets page 6 in the textbook, and page 0 here, after which a request for four fails.
In return, blocks gather at the low end of the arena, so the high end can coalesce or stay untouched,
and where a block goes depends only on what is free, not on the order in which it was freed.
.LEAD Freeing
Flipping bit \fIk\fP of a block's place gives its buddy.
For as long as the buddy is a hole of the same order, the two merge.
.LEAD Cost
Splitting, merging and finding a row's next hole are O(log\ \fIn\fP).
Above one page, internal fragmentation takes up to half of a block.
Two free neighbours that are not buddies stay apart, which is external fragmentation.
.
.TOPIC "Fibonacci buddy"
Splitting a block unevenly gives more sizes to round to (Hirschberg 1973).
.LEAD Layout
Blocks are 1, 1, 2, 3, 5, 8, ... basic blocks long; a block's place in that series is its
.I rank .
One of rank \fIr\fP splits into a left part of rank \fIr\fP\ \-\ 2 and a right part of rank \fIr\fP\ \-\ 1.
A tag byte for each basic block says whether a block or hole starts there, and its rank.
Holes of one rank form a doubly linked list through their first bytes,
and one word has a bit for each rank that has any.
.FIGURE
.PS
right; w = 0.3
A: hole(13*w, "13")
B: hole(5*w, "5") with .nw at A.sw - (0, 0.08); hole(8*w, "8")
C: hole(2*w, "2") with .nw at B.sw - (0, 0.08); used(3*w, "3"); hole(8*w, "8")
name(A.w, "the only hole"); name(B.w, "3 fits in the left part"); name(C.w, "and then only in the right")
move from A.w left 1.4
.PE
.CAPTION A request for 3 of 13 basic blocks takes two splits. Freeing it takes two merges.
.LEAD Initialization
The arena is cut into Fibonacci lengths, largest first, and each is the root of a tree of its own.
.LEAD Allocation
The highest bit of the size gives an estimate of the rank, and two comparisons correct it.
A bit scan finds the least rank from there up that has a hole, and the newest such hole is taken.
It is split, keeping the left part for as long as that fits;
one last split keeps the right part, if that is a closer fit than the whole.
.LEAD Freeing
An address alone does not tell on which side the buddy lies, so every part carries two bits (Cranston and Thomas 1975).
Its
.I "side bit"
is 0 in a left part and 1 in a right part.
Its
.I "inheritance bit"
keeps a bit of the whole, which a split would otherwise lose.
A root has (0,\ 0), and three rules do the rest, with \fIF\fP(\fIr\fP) for the length of rank \fIr\fP.
.IP \(bu 2n
Splitting a whole with bits (\fIs\fP,\ \fIi\fP) gives the left part (0,\ \fIi\fP) and the right part (1,\ \fIs\fP).
.IP \(bu
Coalescing undoes that: the whole's side bit is the right part's inheritance bit, and its inheritance bit is the left part's.
.IP \(bu
A left part of rank \fIr\fP at \fIa\fP has its buddy at \fIa\fP\ +\ \fIF\fP(\fIr\fP), with rank \fIr\fP\ +\ 1.
A right part has its buddy at \fIa\fP\ \-\ \fIF\fP(\fIr\fP\ \-\ 1), with rank \fIr\fP\ \-\ 1.
.LP
If the tag at the buddy's place shows a hole of that rank, the two coalesce, and the whole looks for its own buddy.
A hole of a lower rank there means that the buddy is split, and some of it is in use.
.FIGURE
.PS
right; w = 0.3
A: hole(13*w, "13 (0, 0)")
B: hole(5*w, "5 (0, 0)") with .nw at A.sw - (0, 0.08); B8: hole(8*w, "8 (\f[HB]1\fP, 0)")
C: hole(3*w, "3 (0, 0)") with .nw at B8.sw - (0, 0.08); C5: hole(5*w, "5 (1, \f[HB]1\fP)")
D: hole(2*w, "2 (0, \f[HB]1\fP)") with .nw at C5.sw - (0, 0.08); hole(3*w, "3 (1, 1)")
.PE
.CAPTION Length (side, inheritance) through three splits. In bold, the side bit of the 8 as it is handed down.
.LEAD Cost
One step for each split or merge, so O(log\ \fIn\fP).
From 2 up, neighbouring sizes differ by a factor near 1.6, so the worst rounding wastes less than in the binary buddy.
Peterson and Norman (1977) compare the fragmentation of the two.
.
.TOPIC "The free list: first, next, best and worst fit"
A free list cuts a block of just the length asked for, and coalesces with any free neighbour.
Its
.I fit
says which of the holes that are long enough it takes:
the lowest, the next after the previous block, the shortest or the longest.
.LEAD "Boundary tags"
A free must learn the block's length, and whether its neighbours are holes.
The textbook's answer (Knuth 1997) is a
.I "boundary tag"
at both ends of every block and hole, which gives its length and says whether it is free.
The word before a block's header is then its lower neighbour's footer, and the word after its footer is the upper one's header.
That costs two words a block, or one if only holes have footers, and a program that overruns a block destroys a tag.
libmem answers the same questions from a bitmap beside the arena, which costs 1/64 of the arena however many blocks it has.
So the bitmap is the smaller for blocks that average under 64 times the size of their tags.
.LEAD Layout
The arena is a row of 16-byte granules, divided into runs: blocks, holes, and a free
.I tail
at the end.
Its tags are two bits for each granule, beside the arena.
A start bit marks the first granule of a run, and an aux bit there makes the run a hole.
The nearest start bits give a run's length and its neighbours.
A run that covers whole words of the bitmap records its length in the aux bits of the first and last of them,
so neither question needs a scan.
.FIGURE
.PS
right; w = 0.3
define tag { control(0.19, $1) }
T: tag("2u"); used(2*w - 0.38); tag("2u"); tag("5f"); hole(5*w - 0.38, "hole"); tag("5f")
tag("3u"); used(3*w - 0.38, "block"); tag("3u"); tag("2u"); used(2*w - 0.38); tag("2u")
tag("4f"); hole(4*w - 0.38, "hole"); tag("4f")
name(T.w, "\f[HB]the textbook's\fP")
"a header and a footer give the length, and u for used or f for free" ljust at T.nw + (0, 0.1)
A: used(2*w, "block") with .nw at T.sw - (0, 0.2)
hole(5*w, "hole"); used(3*w, "movable block"); used(2*w, "block"); hole(4*w, "tail")
move from A.w left 0.85; move to A.e; right
define granule { [ down; bits(w, $1); bits(w, $2) ] }
S: granule("\f[HB]1\fP", "0") with .nw at A.sw - (0, 0.04)
granule("0", "0"); granule("\f[HB]1\fP", "\f[HB]1\fP"); for i = 1 to 4 do { granule("0", "0") }
granule("\f[HB]1\fP", "0"); granule("0", "\f[HB]1\fP"); granule("0", "0")
granule("\f[HB]1\fP", "0"); granule("0", "0"); granule("\f[HB]1\fP", "0"); for i = 1 to 3 do { granule("0", "0") }
name(A.w, "\f[HB]libmem's\fP"); name(S.w + (0, 0.08), "start"); name(S.w - (0, 0.08), "aux")
.PE
.CAPTION The same five runs under both kinds of boundary tag. An aux bit on a second granule marks a movable block.
.LEAD Initialization
The whole arena is the tail, and the index of holes is empty.
.LEAD Allocation
A block is cut from the low end of a hole, or of the tail.
Each fit chooses exactly what a linear scan would, but through an index.
First, next and worst fit all ask for the lowest hole of some length from some address up,
and a tree of maxima answers that (Brent 1989).
A leaf holds the longest hole that starts in one word of the tags, and each entry above holds the longest of eight below.
First fit descends from the root, next fit starts where it last handed out a block,
and worst fit asks for the length that the root holds.
.LP
Best fit sorts holes into bins, one for each length below 32 granules and then one for each power of two.
A bin is a binary trie through the holes themselves.
A hole's path spells its length and then a hash of its address,
and each hole ranks before all those below it, by length and then by address.
So a bin's root is its shortest hole, the lowest among equals, and nothing is ever rebalanced.
.FIGURE
.PS
right
define entry { box wid 0.3 ht 0.2 shaded "control" outlined "black" $1 }
L1: entry("2"); L2: entry("0"); L3: entry("3"); move 0.2; L4: entry("1"); L5: entry("\f[HB]6\fP"); L6: entry("9")
M1: entry("3") at L2 + (0, 0.42); M2: entry("\f[HB]9\fP") at L5 + (0, 0.42)
T: entry("\f[HB]9\fP") at 1/2 <M1, M2> + (0, 0.42)
line from T.s to M1.n; arrow from T.s to M2.n thickness 1.2
line from M1.s to L1.n; line from M1.s to L2.n; line from M1.s to L3.n
line from M2.s to L4.n; arrow from M2.s to L5.n thickness 1.2; line from M2.s to L6.n
"first fit for 5 granules, in a tree of maxima" at (T.x, L1.y - 0.25)
define node { box wid 0.62 ht 0.2 $1 }
N: node("33 at 900") at T + (3, 0)
N0: node("36 at 200") at N + (-0.72, -0.42); N1: node("50 at 500") at N + (0.72, -0.42)
N00: node("36 at 700") at N0 + (-0.36, -0.42); N01: node("44 at 100") at N0 + (0.36, -0.42)
N11: node("60 at 300") at N1 + (0.36, -0.42)
line from N.s to N0.n; line from N.s to N1.n
line from N0.s to N00.n; line from N0.s to N01.n; line from N1.s to N11.n
"best fit's bin for lengths 32 to 63" at (N.x, L1.y - 0.25)
.PE
.CAPTION The two indexes of holes. The tree is drawn with smaller groups than its real ones of eight.
.LEAD Freeing
The tags show whether either neighbour is free.
Free neighbours leave the index, and the coalesced run enters it or joins the tail.
A movable block ends with the address of the pointer that refers to it.
Compaction, the one cure for external fragmentation, slides such blocks down in one pass and updates their pointers.
.LEAD Cost
O(log\ \fIn\fP) for each call.
A request for more than the usual alignment tries a few holes, and then takes one that is long enough at any address.
It looks at every hole only when it would otherwise fail.
.
.TOPIC "TLSF"
.LEAD "Layout and initialization"
Two-level segregated fit (Masmano and others 2004) has the free list's blocks and tail, with another index.
Holes are classed by power of two, and then in 16 equal steps.
Each class is a doubly linked list through its holes, and two levels of bitmap say which lists have any.
All start empty.
.FIGURE
.PS
right
T: control(1.1, "words in use"); arrow 0.3; W: control(1.2, "classes in use"); arrow 0.3
H: control(1.25, "class of 68 to 71"); arrow 0.25; hole(0.45, "70"); line <-> 0.25; hole(0.45, "68")
U: control(1.25, "class of 64 to 67") with .s at H.n; " empty" ljust at U.e
D: control(1.25, "class of 72 to 75") with .n at H.s; arrow right 0.25 from D.e; hole(0.45, "73")
"bit scan" at T.s - (0, 0.1); "bit scan" at W.s - (0, 0.1)
.PE
.CAPTION TLSF finds a hole for 65 granules without walking a list.
.LEAD "Allocation and freeing"
A request takes the head of its own class if that is long enough,
else the head of the next class that has one.
It takes the tail instead if that is the shorter fit, so that small blocks do not break up the longest hole.
A freed block merges as in the free list, and goes to the head of its class.
.LEAD Cost
A bounded number of steps, however many holes there are.
The price is that a request can miss a hole of its own class, one within 1/16 of its size.
.
.TOPIC "Slab"
Where all blocks have one size, any hole fits any request, and nothing need be split or coalesced (Bonwick 1994).
.LEAD Layout
The arena is a row of equal frames.
A frame in use is a slab, cut into objects of one of the sizes that the caller listed, its
.I class .
Beside the arena each frame has a record, with its class and its count of free objects, and a bit for each object.
The slabs of a class that have a free object are linked through their records, so the policy never touches a free object.
.FIGURE
.PS
right; w = 0.15
define on { used($1*w) }
define off { hole($1*w) }
F0: [ on(1); on(1); off(1); on(1); on(1); off(1); on(1); on(1) ]
F1: [ on(4); on(4) ]; F2: hole(8*w, "empty frame")
F3: [ on(1); for i = 1 to 7 do { off(1) }; ]
R0: control(8*w, "small: 11011011") with .s at F0.n + (0, 0.08)
control(8*w, "large: 11"); control(8*w, "no class"); R3: control(8*w, "small: 10000000")
line <-> from R0.n up 0.16 then to R3.n + (0, 0.16) then to R3.n
"part-used slabs of the small class" at 1/2 <R0.n, R3.n> + (0, 0.25)
name(F0.w, "arena"); name(R0.w, "records")
.PE
.CAPTION A slab heap of four frames and two classes.
.LEAD Initialization
The sizes are copied, rounded up to multiples of 8 and sorted, and each gets an entry in a table of classes.
No frame is touched.
.LEAD "Allocation and freeing"
A request takes the lowest free object in a part-used slab of the smallest class that holds it.
If there is no such slab, it makes one from an emptied frame, or else from one that was never used.
A free clears the object's bit, and a slab that becomes empty can at once serve any class.
.LEAD Cost
O(1): at worst a scan of one slab's bits.
Most calls never get this far, since the thread's cache serves them.
A heap of one size in a buffer can do without frames: it is a single slab.
.
.TOPIC "General"
.LEAD Layout
A best-fit free list owns the whole arena, and the slab code runs on top of it.
A slab is one block of the list, aligned to a frame and one or more frames long.
So an address is an object if its frame has a class, and a plain block if not.
Classes step by 16 bytes up to 128, then by an eighth of each doubling, and from 8 KiB by a quarter.
.FIGURE
.PS
right; w = 0.5
define objects { [ for i = 1 to $1 do { if i % $3 == 0 then { hole($2) } else { used($2) } }; ] }
A: objects(10, w/5, 4); used(1.4*w, "block"); hole(0.6*w, "hole"); B: objects(6, w/2, 5); used(1.7*w, "block"); hole(1.3*w, "tail")
"slab" at A.n + (0, 0.09); "slab" at B.n + (0, 0.09)
F: control(w, "class 1") with .nw at A.sw - (0, 0.08)
control(w, "class 1"); control(w, "none"); control(w, "none")
for i = 1 to 3 do { control(w, "class 7") }; for i = 1 to 3 do { control(w, "none") }
name(A.w, "arena"); name(F.w, "frames")
.PE
.CAPTION A general heap: slabs and plain blocks share one free list.
.LEAD Initialization
The length of a slab and the largest class grow with the heap,
so that part-used slabs stay a small share of it.
A fixed arena under 32\ KiB has no slabs.
.LEAD "Allocation and freeing"
A small request gets an object once its class is worth a slab, and a plain block until then or if no slab can be made.
A large one gets a plain block.
An empty slab goes back to the list and merges with its neighbours.
.LEAD "Loose objects"
No slab holds a block of over 1\ MiB, or one that is aligned beyond a page.
So that a thread can cache those too, up to 32\ MiB, such a request is rounded up to a class and starts at a page,
for which the page table names that class.
To the list it is a plain block, and to the fast paths an object.
.LEAD "Quick lists"
A slab for each class would waste most of a small heap, so a growing heap that no thread caches makes none.
There a freed block of up to 1\ KiB waits, unmerged, in a list for its exact length.
A request takes the shortest waiting block that wastes little, or else cuts a new one from the tail.
The lists hold at most 32\ KiB and an eighth of the heap, and are merged when the heap needs their room.
.LEAD Cost
O(1) for an object, and O(log\ \fIn\fP) for a plain block or a new slab.
.
.TOPIC "Bump"
Blocks that die together need no record of their own (Hanson 1990).
The state is a position, which starts at 0, and the address of the newest block, the only one that can grow in place.
A request aligns the position and advances it.
A free does nothing; room comes back only when
.C memrewind
returns to a mark or
.C memreset
to the start.
Allocating is O(1), and so is rewinding an arena.
.FIGURE
.PS
right
A: used(1.2, "older blocks"); B: used(1.3, "blocks since the mark"); N: used(0.7, "newest"); hole(1.6, "free")
arrow from A.se - (0, 0.17) to A.se; "mark " rjust at A.se - (0.02, 0.12)
arrow from N.se - (0, 0.17) to N.se; " position" ljust at N.se + (0.02, -0.12)
.PE
.CAPTION A bump heap. Nothing records where one block ends and the next begins.
