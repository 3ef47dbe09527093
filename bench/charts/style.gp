# What the charts share. Their background is white, so that they read on a dark page too.
set datafile separator "\t"
set border 3 linecolor "#566173"
set tics nomirror textcolor "#1c2430"
set grid ytics linecolor "#d5dae2" dashtype solid

# These stay apart for most colour-blind readers.
array colours[9] = [0x0072b2, 0xe69f00, 0x009e73, 0xcc79a7, 0xd55e00, 0x56b4e9, 0x000000, \
                    0x999999, 0x7b3294]
