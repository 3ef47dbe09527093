# The general heap's time over each peer's, with the lowest and highest round.
# Its arguments are the folder of results and the SVG file to write.
results = ARG1
chart = ARG2
load "bench/charts/style.gp"
set terminal svg size 900,600 font "sans-serif,13" background "white" noenhanced
set output chart

workloads = "small eight-heaps batch mixed two-threads sixteen-threads hand-off geometric-mean"
peers = "glibc mimalloc jemalloc tcmalloc"
bar = 0.2

place(name) = sum [i = 1:words(workloads)] (word(workloads, i) eq name ? i : 0)
x(subject, peer) = strcol("subject") eq subject && strcol("baseline") eq word(peers, peer) \
    ? place(strcol("workload")) + (peer - 2.5) * bar : NaN

set xrange [0.4:words(workloads) + 0.6]
set xtics scale 0 font ",12" ()
set for [i = 1:words(workloads)] xtics add (word(workloads, i) i)
set yrange [0:1.2 < *]
set ylabel "time over the peer's"
set boxwidth 0.9 * bar
set style fill solid noborder
set key at screen 0.5, screen 0.02 center bottom horizontal maxrows 1 samplen 1 reverse Left
set arrow from graph 0, first 1 to graph 1, first 1 nohead dashtype 2 linecolor "black" front

set multiplot layout 2,1 margins 0.08, 0.98, 0.12, 0.93 spacing 0, 0.14
do for [subject in "libmem.a libmem.so"] {
    set title "The general heap through ".subject.": below 1, libmem is faster"
    plot for [peer = 1:words(peers)] results."/speed.tsv" using (x(subject, peer)):"median" \
             with boxes linecolor rgb colours[peer] title word(peers, peer), \
         for [peer = 1:words(peers)] "" \
             using (x(subject, peer)):"low":(0):(column("high") - column("low")) \
             with vectors nohead linewidth 1.5 linecolor "#1c2430" notitle
    unset key
}
unset multiplot
