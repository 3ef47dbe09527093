# usage: awk -v version=VERSION -f amalgamate.awk SOURCE...
# Prints the library as one C file, in the manner of SQLite's mksqlite3c.tcl. Private headers take
# the place of their #include, private names become static, and a source's macros end with it.

BEGIN {
    print "/*"
    print " * libmem " version " as one file, made from its sources by `make amalgamation`."
    print " * Compile it as C11, with libmem.h beside it. -DMEM_POLICIES=MEM_TLSF, or several flags"
    print " * joined by |, keeps only those policies and options. See libmem(3)."
    print " */"
    print "#ifndef _GNU_SOURCE\n#define _GNU_SOURCE\n#endif\n"
    print "#include \"libmem.h\"\n"
    print "#ifdef MEM_SHOW_PRIVATE /* for tests that call the library's own functions */"
    linkage("static", "", "", "extern")
    print "#elif defined(__OPTIMIZE__)"
    linkage("static", "static", "static __attribute__((unused))", "MEM_DATA")
    print "#else /* gcc keeps all that is static and unused, except inline functions */"
    linkage("static inline", "static inline", "", "extern")
    print "#pragma GCC diagnostic ignored \"-Wattributes\""
    print "#endif\n"
    print "/* A build declares the functions of the parts that it leaves out. */"
    print "#pragma GCC diagnostic ignored \"-Wunused-function\""
    for (i = 1; i < ARGC; i++)
        copy(ARGV[i])
}

# For a file's own functions, for those that files share, and for shared data and its declarations.
function linkage(local, shared, data, declared) {
    print "#define MEM_LOCAL   " local "\n#define MEM_PRIVATE " shared
    print "#define MEM_DATA    " data "\n#define MEM_EXTERN  " declared
}

function copy(file,    line, status, is_source, in_guard, macros, word) {
    is_source = file ~ /\.c$/
    print "\n/* ======== " file " ======== */\n"
    while ((status = getline line <file) > 0) {
        split(line, word, /[ \t(]+/)
        if (line ~ /^#include "/) {
            include("libmem/" substr(word[2], 2, length(word[2]) - 2))
            continue
        }
        if (!is_source && !in_guard && line ~ /^#ifndef [A-Z_]+_H$/) {
            in_guard = 1
            remember(file)
            branch[++depth] = ""
        } else {
            follow_conditions(line)
        }
        if (is_source && word[1] == "#define" && !index(macros, "#undef " word[2] "\n"))
            macros = macros "#undef " word[2] "\n"
        if (line != "#include <libmem.h>")
            print with_linkage(line)
    }
    if (status < 0) {
        print "amalgamate.awk: cannot read " file >"/dev/stderr"
        exit 1
    }
    close(file)
    printf "%s", macros
}

# branch[1] to branch[depth] are the conditions under which the current line is compiled.
function follow_conditions(line) {
    if (line ~ /^#if/)
        branch[++depth] = line
    else if (line ~ /^#el/)
        branch[depth] = branch[depth] line
    else if (line ~ /^#endif/)
        depth--
}

function conditions(    level, all) {
    for (level = 1; level <= depth; level++)
        if (branch[level] != "")
            all = all "\n" branch[level]
    return all
}

function remember(header) {
    copied_under[header, ++n_copies[header]] = conditions()
}

# A header that was copied inside an #if is copied again where that copy may have been skipped.
function include(header,    n) {
    for (n = 1; n <= n_copies[header]; n++)
        if (all_hold(copied_under[header, n]))
            return
    copy(header)
}

function all_hold(wanted,    list, n) {
    for (n = split(wanted, list, "\n"); n > 1; n--)
        if (!index(conditions() "\n", "\n" list[n] "\n"))
            return 0
    return 1
}

# Only a declaration or a definition starts in the first column, and its name comes just before its
# first bracket, equals sign, comma or semicolon.
function with_linkage(line,    head, is_function) {
    if (line !~ /^[A-Za-z_]/ || line ~ /^typedef|mem_port_/ ||
        line ~ /inline |MEM_(ALWAYS_)?INLINE|MEM_UNSANITIZED/)
        return line
    head = line
    gsub(/(__attribute__|_Atomic|_Alignas)\(([^()]|\([^()]*\)|\(([^()]|\([^()]*\))*\))*\)/, "", head)
    is_function = head ~ /^[^[(=,;]*[a-z0-9_]\(/
    sub(/ *[[(=,;].*/, "", head)
    if (head ~ /(^| )static /) {
        if (is_function)
            sub(/static/, "MEM_LOCAL", line)
        return line
    }
    if (head !~ /[ *]mem_[a-z0-9_]+$/ || head ~ /^(struct|union|enum) [a-z0-9_]+$/)
        return line
    if (is_function)
        return "MEM_PRIVATE " line
    return sub(/^extern /, "", line) ? "MEM_EXTERN " line : "MEM_DATA " line
}
