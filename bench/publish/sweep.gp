# Each point of the sweep, as libmem's time over the fastest peer's.
# Its arguments are the folder of results and the SVG file to write.
results = ARG1

# The background is white, so that the chart reads on a dark page too.
set terminal svg size 900,620 font "sans-serif,13" background "white" noenhanced
set output ARG2
set datafile separator "\t"
set border 3 linecolor "#566173"
set tics nomirror textcolor "#1c2430"
set grid ytics linecolor "#d5dae2" dashtype solid

# These stay apart for most colour-blind readers.
array colours[8] = [0x0072b2, 0xe69f00, 0x009e73, 0xcc79a7, 0xd55e00, 0x56b4e9, 0x000000, 0x999999]
array points[8] = [7, 5, 9, 11, 13, 6, 4, 8]
array panels[2] = ["malloc written calloc realloc", \
                   "align32 align64 align512 align4K align64K threads2 threads8 threads64"]

# A point's name is its series and its size, as in calloc-32K.
bytes(size) = size[strlen(size):] eq "M" ? size[:strlen(size) - 1] * 2.0**20 \
    : size[strlen(size):] eq "K" ? size[:strlen(size) - 1] * 2.0**10 : size + 0
size_of(name) = bytes(name[strstrt(name, "-") + 1:])
lines_of(series) = sprintf("< awk 'NR == 1 || ($2 ~ /^%s-/ && $4 == \"fastest\")' '%s/sweep.tsv'", \
    series, results)

set logscale xy 2
set xrange [6:2**26.4]
set xtics ("8" 8, "64" 64, "512" 512, "4K" 2**12, "32K" 2**15, "256K" 2**18, "2M" 2**21, \
           "16M" 2**24, "64M" 2**26)
set yrange [* < 0.5:2 < *]
set ylabel "time over the fastest peer's"
set key at screen 0.99, graph 0.5 right center reverse Left
set arrow from graph 0, first 1 to graph 1, first 1 nohead dashtype 2

set multiplot layout 2,1 margins 0.10, 0.82, 0.10, 0.96 spacing 0, 0.09
do for [panel = 1:2] {
    if (panel == 2) { set xlabel "bytes in a request; below 1, libmem is the fastest" }
    plot for [i = 1:words(panels[panel])] lines_of(word(panels[panel], i)) \
        using (size_of(strcol("workload"))):"median" with linespoints linewidth 1.8 \
        pointtype points[i] pointsize 0.7 linecolor rgb colours[i] title word(panels[panel], i)
}
unset multiplot
