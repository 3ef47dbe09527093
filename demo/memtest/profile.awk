# Reads memtest's output and callgrind's counts by address. Prints layer, part, instructions per
# allocation and percent. addr2line tells what the compiler inlined, which callgrind cannot.

/^allocations:/ { allocations = $2 + 0 }
/^ob=/ { in_program = /\/memtest$/ }
/^calls=/ { getline; next } # The next line is the callee's cost, which is counted in the callee.
/^0x/ {
    total += $2
    if (in_program)
        cost[$1] += $2
    else
        spent["program\tmemset+memcmp"] += $2
}

# names[1] is the innermost function at an address, and names[depth] the one that was called.
function part_of(names, depth, file) {
    if (file ~ /policy\/fibonacci/) {
        called = names[depth]
        sub(/^fibonacci_/, "", called)
        step = depth > 1 ? names[depth - 1] : names[depth]
        sub(/^fib_/, "", step)
        return called "\t" step
    }
    if (file ~ /ackermann/)
        return "program\trecursion"
    if (file ~ /memtest\// || file ~ /^\?/)
        return "program\tnew+delete"
    return "dispatcher\t" names[depth]
}

END {
    for (address in cost)
        print address >scratch
    close(scratch)
    # A last address, which costs nothing, ends the one before it.
    command = "{ cat '" scratch "'; echo 0; } | addr2line -aif -e '" program "'"
    while ((command | getline line) > 0) {
        if (line !~ /^0x/) {
            names[++depth] = line
            command | getline file
            continue
        }
        if (depth)
            spent[part_of(names, depth, file)] += cost[address]
        address = line
        sub(/^0x0*/, "0x", address)
        depth = 0
    }
    for (part in spent)
        if (spent[part] >= allocations / 10)
            printf "%s\t%.1f\t%.1f\n", part, spent[part] / allocations, 100 * spent[part] / total
}
