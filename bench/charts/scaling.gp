# Each policy's time on "small" over glibc's, as the number of live blocks grows.
# Its arguments are the folder of results and the SVG file to write.
results = ARG1
chart = ARG2
load "bench/charts/style.gp"
set terminal svg size 900,480 font "sans-serif,13" background "white" noenhanced
set output chart

policies = "general slab tlsf buddy fibonacci first-fit next-fit best-fit worst-fit"
array points[9] = [7, 5, 9, 11, 13, 6, 4, 8, 10]

set title "Freeing one small block and allocating another: below 1, libmem is faster"
set logscale xy 2
set xrange [2**9.7:2**20.3]
set xtics ("1,024" 2**10, "8,192" 2**13, "32,768" 2**15, "131,072" 2**17, "1,048,576" 2**20)
set xlabel "live blocks"
set ylabel "time over glibc's"
set key outside right center reverse Left
set arrow from graph 0, first 1 to graph 1, first 1 nohead dashtype 2

plot for [i = 1:words(policies)] \
    sprintf("< awk 'NR == 1 || $1 == \"%s\"' '%s/scaling.tsv'", word(policies, i), results) \
    using "live":"median" with linespoints linewidth 1.8 pointtype points[i] pointsize 0.8 \
    linecolor rgb colours[i] title word(policies, i)
