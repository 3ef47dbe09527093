# Tabulates the geometric means in the folder `results`. The README, docs/performance.md and the
# paper all show this one table.

function add_row(title, table, subject,    path, line, field) {
    path = results "/" table ".tsv"
    while ((getline line <path) > 0) {
        split(line, field, "\t")
        if (field[SUBJECT] != subject || field[WORKLOAD] != "geometric-mean")
            continue
        if (titles[n_rows] != title)
            titles[++n_rows] = title
        if (!is_known[field[BASELINE]]++)
            peers[++n_peers] = field[BASELINE]
        cell[title, field[BASELINE]] = sprintf("%.2f", field[MEDIAN])
    }
    close(path)
}

BEGIN {
    SUBJECT = 1; WORKLOAD = 2; BASELINE = 4; MEDIAN = 5
    add_row("mimalloc-bench, time", "suite", "preload")
    add_row("mimalloc-bench, peak memory", "suite-resident", "preload")
    add_row("real programs, time", "programs", "preload")
    add_row("real programs, peak memory", "programs-resident", "preload")
    add_row("seven workloads, time", "speed", "preload")
    add_row("the same through memalloc", "speed", "libmem.a")

    for (row = 0; row <= n_rows; row++) {
        printf "%s", row ? titles[row] : "libmem over"
        for (i = 1; i <= n_peers; i++)
            printf "\t%s", row ? cell[titles[row], peers[i]] : peers[i]
        print ""
    }
}
