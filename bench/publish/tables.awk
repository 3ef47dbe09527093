# Copies a Markdown page, and fills what lies between <!-- table FILE SETTING... --> and <!-- end -->
# from that file in the folder `results`. With no setting, the file is shown as it is. Settings:
#   rows=FIELD columns=FIELD  a grid of the medians, in the order in which they come
#   FIELD=PATTERN             only the lines whose field matches
#   value=FIELD               this field in place of the median, such as subject_median
#   corner=WORD               the first column's heading, if not the field's name
#   places=N                  decimal places for figures under 100; 2 if not given
#   whole=PATTERN             the rows that have none
#   bold=N                    figures above N are losses
#   highest=N                 only the N rows whose last cell is highest

function is_setting(name) { return name ~ /^(rows|columns|value|corner|places|whole|bold|highest)$/ }

function grouped(n,    text) {
    for (n = sprintf("%.0f", n); length(n) > 3; n = substr(n, 1, length(n) - 3))
        text = "," substr(n, length(n) - 2) text
    return n text
}

function label(name) {
    return name ~ /^[0-9]+$/ ? grouped(name) : name == "geometric-mean" ? "geometric mean" : name
}

function figure(n) {
    return n + 0 >= 100 ? grouped(n) : sprintf("%." ("places" in set ? set["places"] : 2) "f", n)
}

function print_rule(n_columns,    line) {
    while (n_columns-- > 0)
        line = line "|---"
    print line "|"
}

function print_whole(path,    line, n_lines, n_columns) {
    if (path !~ /\.tsv$/) {
        while ((getline line <path) > 0)
            print (path ~ /\.txt$/ ? "- " : "") line
        return
    }
    while ((getline line <path) > 0) {
        n_columns = gsub(/\t/, " | ", line) + 1
        print "| " line " |"
        if (!n_lines++)
            print_rule(n_columns)
    }
}

function is_wanted(    name) {
    for (name in set)
        if (!is_setting(name) && field[place[name]] !~ "^(" set[name] ")$")
            return 0
    return 1
}

function take_line(    row, column, text) {
    row = field[place[set["rows"]]]
    column = field[place[set["columns"]]]
    if (!(("row", row) in seen))
        rows[seen["row", row] = ++n_rows] = row
    if (!(("column", column) in seen))
        columns[seen["column", column] = ++n_columns] = column

    last[row] = field[place["value" in set ? set["value"] : "median"]] + 0
    text = "whole" in set && row ~ "^(" set["whole"] ")$" ? grouped(last[row]) : figure(last[row])
    if ("bold" in set && (last[row] >= 100 || text + 0 > set["bold"] + 0))
        text = "**" text "**"
    if (row == "geometric-mean" && field[place["rounds"]] > 1 && !("value" in set))
        text = text " (" figure(field[place["low"]]) " to " figure(field[place["high"]]) ")"
    cell[row, column] = text
}

function read_grid(path,    line, i) {
    split("", place); split("", seen); split("", cell); split("", last)
    n_rows = n_columns = 0
    getline line <path
    for (i = split(line, field, "\t"); i > 0; i--)
        place[field[i]] = i
    while ((getline line <path) > 0)
        if (split(line, field, "\t") && is_wanted())
            take_line()
}

function keep_highest(count,    i, j, row) {
    for (i = 1; i <= n_rows; i++)
        for (j = i; j > 1 && rank(rows[j]) > rank(rows[j - 1]); j--) {
            row = rows[j]; rows[j] = rows[j - 1]; rows[j - 1] = row
        }
    if (count < n_rows) {
        rows[count + 1] = "geometric-mean"
        n_rows = count + (("row", "geometric-mean") in seen)
    }
}

function rank(row) { return row == "geometric-mean" ? -1 : last[row] }

function print_grid(    i, j, line) {
    line = "| " ("corner" in set ? set["corner"] : set["rows"])
    for (j = 1; j <= n_columns; j++)
        line = line " | " label(columns[j])
    print line " |"
    print_rule(n_columns + 1)
    for (i = 1; i <= n_rows; i++) {
        line = "| " label(rows[i])
        for (j = 1; j <= n_columns; j++)
            line = line " | " cell[rows[i], columns[j]]
        print line " |"
    }
}

function print_table(path,    line, exists) {
    exists = (getline line <path) > 0
    close(path)
    if (exists && !("rows" in set)) {
        print_whole(path)
    } else {
        read_grid(path)
        if ("highest" in set)
            keep_highest(set["highest"] + 0)
        if (n_rows)
            print_grid()
        else
            print "The last published run did not measure this."
    }
    close(path)
}

$1 == "<!--" && $2 == "end" { in_table = 0 }
!in_table { print }

$1 == "<!--" && $2 == "table" {
    split("", set)
    for (word = 4; word < NF; word++)
        set[substr($word, 1, index($word, "=") - 1)] = substr($word, index($word, "=") + 1)
    print ""
    print_table(results "/" $3)
    print ""
    in_table = 1
}

END {
    if (in_table) {
        print "tables.awk: the last table has no <!-- end -->" >"/dev/stderr"
        exit 1
    }
}
