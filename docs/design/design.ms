.\" The text of design.pdf. figures.awk writes the files that are named *.gen.
.so style.ms
.so strings.gen
.TITLE "The design of libmem" "Bounded heaps for C: how they work, and what they cost"
.so goal.ms
.so basics.ms
.so policies.ms
.so dispatcher.ms
.so pages.ms
.so growing.ms
.so threads.ms
.so building.ms
.so testing.ms
.so memtest.ms
.so references.ms
