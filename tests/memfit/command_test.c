/* memfit as a user runs it. Make sets MEMFIT, and LINK and LIBMEM for the code that it prints. */
#include "support/suite.h"

#include <libmem.h>
#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>

#define TRACES "tests/memfit/traces/"

static char output[16384];

/* Runs a shell script, in which $scratch is an empty folder, and keeps its standard output. */
static int shell(const char *script)
{
    char command[4096];
    snprintf(
        command, sizeof command,
        "memfit() { \"$MEMFIT\" \"$@\"; }; scratch=$(mktemp -d); trap 'rm -r \"$scratch\"' EXIT;"
        "exec </dev/null; %s",
        script);
    FILE *pipe = popen(command, "r");
    ck_assert_ptr_nonnull(pipe);
    output[fread(output, 1, sizeof output - 1, pipe)] = '\0';
    int status = pclose(pipe);
    ck_assert(WIFEXITED(status));
    return WEXITSTATUS(status);
}

static int count_in_output(const char *part)
{
    int count = 0;
    for (const char *next = output; (next = strstr(next, part)) != NULL; next++)
        count++;
    return count;
}

static const struct {
    const char *script;
    int status;
    const char *output;
} runs[] = {
    {"memfit --version", 0, "memfit " LIBMEM_VERSION "\n"},
    {"memfit --help", 0, "Example:"},
    {"memfit compare --help", 0, "Examples:"},
    {"memfit help compare", 0, "Usage: memfit compare"},
    {"memfit 2>&1", 2, "Usage:"},
    {"memfit compere 2>&1", 2, "compere: no such subcommand"},
    {"memfit --verbose 2>&1", 2, "--verbose: no such option"},
    {"memfit compare 2>&1", 2, "name a trace"},
    {"memfit compare -- 2>&1", 2, "a command must follow"},
    {"memfit compare --fast x 2>&1", 2, "unknown option --fast"},
    {"memfit compare -x x 2>&1", 2, "unknown option -x"},
    {"memfit compare x --policy 2>&1", 2, "--policy needs a value"},
    {"memfit compare -p tlsf,heap x 2>&1", 2, "unknown policy 'heap'; choose from buddy, slab,"},
    {"memfit --help 2>&1 >/dev/full", 1, "could not be written"},
    {"memfit compare absent.rep 2>&1", 1, "absent.rep: No such file"},
    {"memfit compare tests 2>&1", 1, "tests: Is a directory"},
    {"memfit compare /dev/zero 2>&1", 1, "line 1: holds a zero byte"},
    {"yes a | tr -d '\\n' | memfit compare - 2>&1", 1, "standard input: line 1: longer than"},
    {"memfit compare -p bump absent.rep " TRACES "small.rep 2>&1", 1, "Recommended: bump"},
    {"memfit compare -p tlsf " TRACES "small.script", 0, "6 operations, peak of 263 live bytes"},
    {"memfit compare -p tlsf - <" TRACES "small.mtrace", 0, "4 operations, peak of 768 live"},
    {"cat " TRACES "small.rep | memfit compare -p tlsf", 0, "9 operations, peak of 1,448 live"},
    {"echo 0 1 1 1 | memfit compare -p tlsf 2>&1", 0, "it says 1 operation, and"},
    {"echo f 1 | memfit compare | tail -n +2", 0, "\nThere is no advice, since nothing is"},
    {"echo f 1 | memfit compare | grep -c -e Recommended -e meminit", 1, "0"},
    {"memfit report --peak " TRACES "small.packed 2>&1", 0,
     "At the peak: 29,103 bytes in 200 blocks"},
    {"echo f 1 | memfit compare --json", 0, "\"recommended\": null, \"recommended_heap\": null"},
    {"echo a 0 1 | memfit compare -p tlsf", 0, "-bit machine"},
    {"echo a 0 1 | memfit compare -p general", 0, "That is for one thread"},
    {"echo a 0 1 | memfit compare -p tlsf --heaps 2>&1", 0, "recorded without --heaps"},
    {"echo a 0 1 | memfit compare --only x 2>&1", 1, "no heap or process that allocates has"},
    {"memfit compare --rehearse <Makefile; echo status $?", 0, "status 1"},
    {"cd \"$scratch\"; echo v 10400 3 | gzip >heaptrack.ls.7.gz; memfit compare h* 2>&1", 1,
     "heaptrack wrote this file"},
    {"memfit compare -p tlsf -- ls -d \"it's\" / 2>&1", 0, " -- ls -d 'it'\\''s' /\n"},
    {"echo a 0 1 | memfit compare -p best-fit,bump", 0, "best-fit, because it reuses freed memory"},
    {"echo a 0 1 | memfit compare -p tlsf", 0, ": 1 operation, peak of 1 live byte\n"},
    {"echo a 0 99000000000 | memfit compare", 0, "No policy that was tried can run"},
    {"echo a 0 99000000000 | memfit compare --json -p buddy", 0,
     "{\"name\": \"buddy\", \"smallest_heap\": null, \"utilization\": null, \"ns_per_op\": null,"},
    {"echo a 0 99000000000 | memfit compare --json", 0, "\"recommended\": null,"},
    {"cd \"$scratch\"; name=$(printf 'a\"<b>\\\\\\n\\303\\251\\377'); echo a 0 8 >\"$name\";"
     "memfit compare --json -p bump \"$name\"",
     0, "{\"trace\": \"a\\\"<b>\\\\\\n\xC3\xA9\xEF\xBF\xBD\", "},
    {"memfit compare -- no-such-program 2>&1", 127, "no-such-program"},
    {"memfit compare -- ./Makefile 2>&1", 126, "Permission denied"},
    {"memfit compare ls -l 2>&1", 2, "ls is a program, not a trace; use 'memfit compare -- "},
    {"memfit compare -p tlsf /bin/sh 2>&1", 2, "/bin/sh is a program"},
    {"memfit compare tests/tidy.sh 2>&1", 2, "tidy.sh is a program"},
    {"cd \"$scratch\"; echo a 0 8 >ls; chmod +x ls; memfit compare -p tlsf ls", 0, "ls: 1 op"},
    {"memfit compare -p tlsf -- true $(seq 1000 1100) 2>&1", 0, " 1011 1012 ...: "},
    {"memfit compare -p tlsf --json -- true $(seq 1000 1100) 2>&1", 0, " 1099 1100\", "},
    {"memfit compare --help", 0, "child processes are left out"},
    {"memfit compare -p tlsf -- sh -c 'exit 3' 2>&1", 0, "warning: it ended with status 3"},
    {"TMPDIR=/absent memfit compare -- true 2>&1", 1, "in a temporary file: No such"},
};

START_TEST(status_and_output_are_as_promised)
{
    int status = shell(runs[_i].script);
    ck_assert_msg(status == runs[_i].status && count_in_output(runs[_i].output) > 0,
                  "%s gave %d and: %.1000s", runs[_i].script, status, output);
}

START_TEST(json_is_one_line_for_each_trace)
{
    ck_assert_int_eq(shell("memfit compare " TRACES "small.rep --json " TRACES "small.script 2>&1"),
                     0);
    ck_assert_int_eq(count_in_output("\n"), 2);
    ck_assert_int_eq(count_in_output("\"name\""), 20);
    ck_assert_int_eq(count_in_output("\"smallest_heap\": null"), 0);

    static const char start[] = "{\"trace\": \"" TRACES "small.rep\", \"operations\": 9, "
                                "\"peak_live_bytes\": 1448, \"policies\": [{\"name\": \"buddy\", "
                                "\"smallest_heap\": ";
    ck_assert_mem_eq(output, start, strlen(start));
    char *rest;
    double smallest_heap = strtod(output + strlen(start), &rest);
    ck_assert_double_eq_tol(strtod(strchr(rest, ':') + 1, NULL), 1448 / smallest_heap, 1e-5);
}

START_TEST(policy_narrows_the_run)
{
    ck_assert_int_eq(shell("memfit compare --json --policy TLSF,bump -p slab " TRACES "small.rep"),
                     0);
    ck_assert_int_eq(count_in_output("\"name\""), 3);
    ck_assert_int_eq(count_in_output("\"name\": \"tlsf\""), 1);
}

START_TEST(a_command_is_recorded_and_leaves_nothing_behind)
{
    ck_assert_int_eq(shell("TMPDIR=$scratch memfit compare --json -p best-fit -- ls /dev/null "
                           "2>/dev/null && ls \"$scratch\""),
                     0);
    ck_assert_ptr_eq(strstr(output, "{\"trace\": \"ls /dev/null\", "), output);
    ck_assert_int_eq(count_in_output("\n"), 1);
    ck_assert_int_eq(count_in_output("\"peak_live_bytes\": 0,"), 0);
}

static const struct {
    const char *policy, *size;
} pasted[] = {
    {"slab", "3000"},
    {"best-fit", "3000"},
#if LONG_MAX > INT32_MAX && !defined(__SANITIZE_ADDRESS__) /* too large for a static buffer */
    {"best-fit", "2200000000"},
    {"buddy", "1000000000"},
#endif
};

START_TEST(the_printed_code_compiles_and_serves_the_trace)
{
    setenv("POLICY", pasted[_i].policy, 1);
    setenv("SIZE", pasted[_i].size, 1);
    ck_assert_int_eq(
        shell("{ echo '#include <libmem.h>'; echo 'int main(void) {';"
              "  printf 'a 0 %s\\na 1 70\\n' $SIZE | memfit compare -p $POLICY | grep '^    ';"
              "  echo \"return !memalloc(heap, $SIZE) || !memalloc(heap, 70); }\";"
              "} >\"$scratch/pasted.c\" &&"
              "$LINK -Werror -Iinclude \"$scratch/pasted.c\" \"$LIBMEM\" -o \"$scratch/pasted\" &&"
              "\"$scratch/pasted\""),
        0);
}

START_TEST(progress_shows_on_a_terminal)
{
    ck_assert_int_eq(
        shell("script -qec '\"$MEMFIT\" compare -p tlsf " TRACES "small.rep' /dev/null"), 0);
    ck_assert_int_gt(count_in_output("Replaying under tlsf"), 0);
}

/* AddressSanitizer itself touches an eighth of every heap. */
#ifndef __SANITIZE_ADDRESS__
static const char *const huge_traces[] = {
    "printf 'a 0 2000000000\\na 1 8\\nr 0 2500000000\\n'",
    "seq 0 7 | sed 's/.*/a & 900000000/'; seq 0 7 | sed 's/.*/r & 950000000/'",
    /* 62 GB of copies, and of a bump heap */
    "seq 10000 | awk '{ print \"r\", $1 % 10, 4000000 + $1 * 7919 % 4400000 }'",
};

START_TEST(huge_blocks_are_neither_touched_nor_copied)
{
    enum { MOST_RESIDENT_KIB = 400 * 1024, MOST_PAGE_FAULTS = 200000 };
    if (sizeof(long) < sizeof(int64_t))
        return;
    setenv("TRACE", huge_traces[_i], 1);
    ck_assert_int_eq(shell("eval \"$TRACE\" | memfit compare --json -p first-fit,bump"), 0);
    ck_assert_int_eq(count_in_output("\"obstacle\": null"), 2);
    struct rusage usage;
    getrusage(RUSAGE_CHILDREN, &usage);
    ck_assert_int_lt(usage.ru_maxrss, MOST_RESIDENT_KIB);
    ck_assert_int_lt(usage.ru_minflt, MOST_PAGE_FAULTS);
}
#endif

Suite *test_suite(void)
{
    Suite *suite = suite_create("memfit command line");
    TCase *compare = add_case(suite, "compare");
    tcase_add_loop_test(compare, status_and_output_are_as_promised, 0, COUNT_OF(runs));
    tcase_add_test(compare, json_is_one_line_for_each_trace);
    tcase_add_test(compare, policy_narrows_the_run);
    tcase_add_test(compare, a_command_is_recorded_and_leaves_nothing_behind);
    tcase_add_loop_test(compare, the_printed_code_compiles_and_serves_the_trace, 0,
                        COUNT_OF(pasted));
    tcase_add_test(compare, progress_shows_on_a_terminal);
#ifndef __SANITIZE_ADDRESS__
    tcase_add_loop_test(compare, huge_blocks_are_neither_touched_nor_copied, 0,
                        COUNT_OF(huge_traces));
#endif
    return suite;
}
