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
    print "#define MEM_PRIVATE\n#define MEM_EXTERN extern\n#else"
    print "#define MEM_PRIVATE static __attribute__((unused))\n#define MEM_EXTERN  MEM_PRIVATE"
    print "#endif\n"
    print "/* A build declares the functions of the parts that it leaves out. */"
    print "#pragma GCC diagnostic ignored \"-Wunused-function\""
    for (i = 1; i < ARGC; i++)
        copy(ARGV[i])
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

# Only a declaration or a definition starts in the first column and has a name that starts with
# mem_ before its first bracket, equals sign, comma or semicolon.
function with_linkage(line,    head) {
    if (line !~ /^[A-Za-z_]/ || line ~ /^(static|typedef|MEM_INLINE)| static |mem_port_/)
        return line
    head = line
    gsub(/(__attribute__|_Atomic|_Alignas)\(([^()]|\([^()]*\)|\(([^()]|\([^()]*\))*\))*\)/, "", head)
    sub(/ *[[(=,;].*/, "", head)
    if (head !~ /[ *]mem_[a-z0-9_]+( MEM_[A-Z_]+)?$/ || head ~ /^(struct|union|enum) [a-z0-9_]+$/)
        return line
    return sub(/^extern /, "", line) ? "MEM_EXTERN " line : "MEM_PRIVATE " line
}
