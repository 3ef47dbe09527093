# Copies a Markdown list, and fills each {TABLE SUBJECT WORKLOAD BASELINE PLACES} with that median
# from the folder `results`. The workload "worst" is the one with the highest. An item that needs
# a figure which was not measured is left out.

function load(table,    path, line, field, place, i, subject, baseline, median) {
    path = results "/" table ".tsv"
    getline line <path
    for (i = split(line, field, "\t"); i > 0; i--)
        place[field[i]] = i
    while ((getline line <path) > 0) {
        split(line, field, "\t")
        subject = field[place["subject"]]
        baseline = "baseline" in place ? field[place["baseline"]] : "-"
        median = field[place["median"]] + 0
        figure[table, subject, field[place["workload"]], baseline] = median
        if (median >= figure[table, subject, "worst", baseline])
            figure[table, subject, "worst", baseline] = median
    }
    close(path)
}

function print_item(    before, after, word) {
    while (match(item, /[{][^}]*[}]/)) {
        before = substr(item, 1, RSTART - 1)
        after = substr(item, RSTART + RLENGTH)
        split(substr(item, RSTART + 1, RLENGTH - 2), word, " ")
        if (!is_loaded[word[1]]++)
            load(word[1])
        if ((word[1], word[2], word[3], word[4]) in figure)
            item = before sprintf("%." word[5] "f", figure[word[1], word[2], word[3], word[4]]) after
        else
            item = ""
    }
    printf "%s", item
    item = ""
}

/^- / { print_item() }
{ item = item $0 "\n" }
END { print_item() }
