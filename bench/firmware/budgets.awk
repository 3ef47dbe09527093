# usage: awk -F '\t' -f budgets.awk BUDGETS.tsv... FIGURES
# Prints the figures, and fails if one is missing or misses its budget.

FILENAME ~ /[.]tsv$/ { budget[$1] = $2; is_least[$1] = $3 == "at least"; next }

{ print }

$1 in budget && (is_least[$1] ? $2 >= budget[$1] : $2 > 0 && $2 <= budget[$1]) { delete budget[$1] }

END {
    for (name in budget) {
        print name ": misses its budget of " budget[name]
        failed = 1
    }
    exit failed
}
