# Turns the benchmarks' results into the strings, table rows and points that the text includes.
# It writes them to files named *.gen in `folder`.

function put(file, line) { print line >(folder "/" file ".gen") }
function define(name, value) { put("strings", ".ds " name " " value) }
function field(name) { return $column[name] }
function whole(n) { return sprintf("%.0f", n) }
function kibibytes(n) { return grouped(n / 1024) }
function bar(label, n) { return "bar(\"" label "\", " whole(n) ")\n" }
function call() { return "A(" field("a") ",\\ " field("b") ")" }

function grouped(n,    text) {
    for (n = whole(n); length(n) > 3; n = substr(n, 1, length(n) - 3))
        text = "," substr(n, length(n) - 2) text
    return n text
}

function track(name, value) {
    if (!(name in least) || value < least[name])
        least[name] = value
    if (value > most[name])
        most[name] = value
}

BEGIN { FS = "\t" }

FILENAME ~ /machine.txt$/ {
    split($0, pair, ": ")
    if (pair[1] == "processor" || pair[1] == "system")
        define(pair[1], pair[2])
    next
}

FILENAME ~ /summary.tsv$/ {
    if (FNR == 1) {
        for (i = 2; i <= NF; i++) {
            head_format = head_format " cB"
            row_format = row_format " n"
        }
        put("speed", ".TS\ncenter;\nlB" head_format "\nl" row_format ".\n_")
    }
    put("speed", $0 (FNR == 1 ? "\n_" : ""))
    next
}

FNR == 1 {
    split("", column)
    for (i = 1; i <= NF; i++)
        column[$i] = i
    next
}

FILENAME ~ /scaling.tsv$/ {
    track("live", field("live"))
    ratio[field("subject"), field("live")] = field("median")
    scaled[field("subject")]
}

FILENAME ~ /memtest.tsv$/ && field("series") == "growth" {
    define("usual_block", field("block"))
    define("usual_heap", whole(field("heap") / 1024 / 1024))
    curve = "point(a" field("a") ", "
    put("calls", curve field("b") ", " field("allocations") ")")
    put("depth", curve field("b") ", " field("live") ")")
    put("time", curve field("allocations") ", " field("ns") ")")
    track("ns", field("ns"))
    if (field("instructions") != "-") {
        put("instructions", curve field("allocations") ", " field("instructions") ")")
        track("instructions", field("instructions"))
        track("counted", field("allocations"))
    }
    track("allocations", field("allocations"))
    if (field("allocations") == most["allocations"])
        describe_longest_run()
}

FILENAME ~ /memtest.tsv$/ && field("series") == "block" {
    put("block_memory", "point(a1, " field("block") ", " field("peak_bytes") / 1024 ")")
    put("block_instructions", "point(a1, " field("block") ", " field("instructions") ")")
    track("block", field("block"))
    track("block_instructions", field("instructions"))
    track("block_peak", field("peak_bytes"))
    peak_at[field("block")] = field("peak_bytes")
}

FILENAME ~ /memtest.tsv$/ && field("series") == "policy" {
    policy = field("policy")
    put("policies", sprintf("policy(\"%s\", %.0f, %.0f, %.0f, %.0f, \"%s\", \"%s\")", policy,
        field("instructions"), field("ns"), field("low"), field("high"),
        kibibytes(field("peak_bytes")), policy == "fibonacci" ? "control" : "used"))
    track("policy_instructions", field("instructions"))
    track("policy_ns", field("high"))
    define("instructions." policy, grouped(field("instructions")))
    define("ns." policy, grouped(field("ns")))
    define("peak." policy, kibibytes(field("peak_bytes")))
    define("policy_block", field("block"))
    define("usual_call", call())
}

# A later definition replaces an earlier one.
function describe_longest_run() {
    define("longest_call", call())
    define("longest_allocations", grouped(field("allocations")))
    define("longest_live", grouped(field("live")))
    define("longest_peak", kibibytes(field("peak_bytes")))
    define("longest_ns", grouped(field("ns")))
}

FILENAME ~ /profile.tsv$/ {
    layer = field("layer")
    percent[layer] += field("percent")
    track("part", field("instructions"))
    # A bar for each of the small inline functions would crowd out the rest.
    if (field("percent") >= 1)
        bars[layer] = bars[layer] bar(field("part"), field("instructions"))
    else
        rest[layer] += field("instructions")
}

END {
    put("speed", "_\n.TE")

    define("few_live", grouped(least["live"]))
    define("many_live", grouped(most["live"]))
    for (policy in scaled) {
        define("few." policy, sprintf("%.2f", ratio[policy, least["live"]]))
        define("many." policy, sprintf("%.2f", ratio[policy, most["live"]]))
    }

    for (name in most) {
        define("least." name, grouped(least[name]))
        define("most." name, grouped(most[name]))
        put("limits", "most_" name " = " most[name])
    }
    define("small_block_peak", kibibytes(peak_at[least["block"]]))
    define("large_block_peak", kibibytes(peak_at[most["block"]]))

    for (layer in percent) {
        define("percent." layer, sprintf("%.1f", percent[layer]))
        put("profile_" layer, bars[layer] (rest[layer] ? bar("the rest", rest[layer]) : ""))
    }
    define("percent.policy", sprintf("%.1f", percent["alloc"] + percent["free"]))
}
