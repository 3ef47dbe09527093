/* Runs each example as a user would, from the top of the tree, and reads what it prints. */
#include "common/policies.h"
#include "support/suite.h"

#include <regex.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>

static char output[1 << 16];

/* Runs a shell command in which $RUN is the build folder, behind the emulator if there is one. */
__attribute__((format(printf, 2, 3))) static void run(int expected_status, const char *format, ...)
{
    char *command, *merged;
    va_list arguments;
    va_start(arguments, format);
    ck_assert_int_gt(vasprintf(&command, format, arguments), 0);
    va_end(arguments);
    ck_assert_int_gt(asprintf(&merged, "RUN=${RUN:-build}; { %s; } 2>&1", command), 0);

    FILE *pipe = popen(merged, "r");
    ck_assert_ptr_nonnull(pipe);
    output[fread(output, 1, sizeof output - 1, pipe)] = '\0';
    int status = pclose(pipe);
    ck_assert_msg(WIFEXITED(status) && WEXITSTATUS(status) == expected_status,
                  "%s: wait status %#x\n%.2000s", command, status, output);
    free(command);
    free(merged);
}

static void expect(const char *pattern)
{
    regex_t regex;
    ck_assert_int_eq(regcomp(&regex, pattern, REG_EXTENDED | REG_NEWLINE | REG_NOSUB), 0);
    ck_assert_msg(regexec(&regex, output, 0, NULL, 0) == 0, "no /%s/ in\n%.2000s", pattern, output);
    regfree(&regex);
}

START_TEST(words_counts_ranks_and_locates)
{
    run(0, "printf 'Apple, pear; APPLE\\r\\n\\nzebra\\0melon caf\\303\\251s\\napple' | "
           "$RUN/demo/words /dev/stdin");
    expect("^7 words, 5 different, in 1 file\\.");
    expect(
        "apple +3  from /dev/stdin:1 to /dev/stdin:4\n  caf\303\251s +1 .*\n  melon .*\n  zebra");
    expect("^  entries +slab +[0-9]+ +[0-9]+ +5 ");
    expect("^  places +best fit +[0-9]+ +[0-9]+ +5 ");
}
END_TEST

START_TEST(words_grows_its_heaps)
{
    run(0, "{ seq 70000 | tr 0-9 a-j; yes again | head -n 50000; head -c 600000 /dev/zero | "
           "tr '\\0' z; } | $RUN/demo/words /dev/stdin");
    expect("^120001 words, 70002 different");
    expect("again +50000  from /dev/stdin:70001 to /dev/stdin:120000");
}
END_TEST

START_TEST(words_reads_the_project_by_default)
{
    run(0, "$RUN/demo/words");
    expect("^[0-9]{4,} words, [0-9]{3,} different, in [0-9]+ files");
    expect("^  spellings +bump .*\n  entries +slab .*\n  places +best fit .*\n  table +buddy");
    expect("slab heap serves\nonly entries, of [0-9]+ bytes");
}
END_TEST

START_TEST(words_handles_empty_and_unreadable_files)
{
    run(0, "$RUN/demo/words /dev/null");
    expect("^0 words, 0 different");
    run(0, "echo one | $RUN/demo/words /dev/stdin");
    expect("^1 word, 1 different");
    run(1, "$RUN/demo/words no-such-file");
    expect("no-such-file: No such file");
    run(1, "$RUN/demo/words demo");
    expect("demo: Is a directory");
}
END_TEST

START_TEST(the_server_drops_a_flood_and_serves_the_others)
{
    run(0, "$RUN/demo/server");
    expect("^client 4: flooding\nserver: dropping client 4, whose heap holds (9|10)[0-9]{2} KiB\n"
           "client 4: cut off\n"
           "/metrics: libmem_limit_bytes.name=\"server\". 2097152\n"
           "/metrics: libmem_limit_bytes.name=\"connection\". 3145728\n"
           "(client [1-3]: got back \"hello from [1-3], before and after the flood\"\n){3}"
           "server: held at most (9|1[0-9])[0-9]{2} KiB; 0 blocks left$");
    ck_assert_ptr_null(strstr(output, "libmem:"));
}
END_TEST

START_TEST(workloads_run_under_every_policy)
{
    run(0, "$RUN/demo/workloads");
    long live[3];
    const char *row = strstr(output, "live data");
    ck_assert(row && sscanf(row, "live data %ld KiB %ld KiB %ld", live, live + 1, live + 2) == 3);
    for (int i = 0; i < N_POLICIES; i++) {
        long heap[3];
        ck_assert_ptr_nonnull(row = strstr(row, policies[i].name));
        ck_assert_int_eq(
            sscanf(row, "%*s %ld KiB %*d ns %ld KiB %*d ns %ld KiB", heap, heap + 1, heap + 2), 3);
        for (int j = 0; j < COUNT_OF(heap); j++)
            ck_assert_int_gt(heap[j], live[j]);
    }
}
END_TEST

START_TEST(tidying_reaps_then_compacts)
{
    run(0, "$RUN/demo/tidying");
    expect("^  (#+t+){8}\\.*\n.* does not fit");
    expect("frees its 8 blocks:\n  (#+\\.+){8}\n.* does not fit");
    expect("moves 7 blocks.*\n  #+\\.+\n.* fits");
}
END_TEST

START_TEST(out_of_memory_fails_each_request_once)
{
    run(0, "$RUN/demo/out_of_memory");
    expect("^(request [0-9]+ refused.*\n){10}"
           "with 10 requests it read width=640 height=480 title=Asteroids$");
    ck_assert_ptr_null(strstr(output, "libmem:"));
}
END_TEST

START_TEST(lua_state_runs_out_alone)
{
    run(0, "$RUN/demo/lua_host");
    expect("^greedy +[0-9]+ of 128 KiB  error: not enough memory$");
    expect("^greedy .* STILL HERE$");
    expect("^squares .* sum 333833500$");
    expect("^strings .* 8893 letters$");
    expect("^squares +closed: 0 blocks left, 0 requests refused\n"
           "greedy +closed: 0 blocks left, [1-9][0-9]* requests? refused\n"
           "strings +closed: 0 blocks left, 0 requests refused$");
}
END_TEST

START_TEST(sqlite_survives_a_full_heap)
{
    run(0, "$RUN/demo/sqlite_host");
    expect("^items = 10000, total = 50005000\nerror: out of memory\nid = 4242\n"
           "integrity_check = ok\nclosed: 0 blocks left; at most [0-9]{4} of 4096 KiB");
}
END_TEST

START_TEST(memtest_has_its_defaults)
{
    run(0, "$RUN/memtest");
    expect("^A\\(3, 2\\) = 29\nallocations: 541, at most [0-9]+ live\n"
           "heap: fibonacci, at most [0-9]+ of 524288 bytes used\ntime: [0-9.]+ s");
    run(0, "$RUN/memtest 0 0");
    expect("^A\\(0, 0\\) = 1\nallocations: 1, at most 1 live");
    run(0, "$RUN/memtest --help");
    expect("^usage: memtest");
}
END_TEST

START_TEST(memtest_computes_under_every_policy)
{
    run(0, "$RUN/memtest -b 64 -s 8M -p %s 3 4", policies[_i].name);
    expect("^A\\(3, 4\\) = 125\nallocations: 10307, ");
    expect(" of 8388608 bytes");
}
END_TEST

START_TEST(memtest_uses_the_block_size)
{
    run(0, "$RUN/memtest -b 8k -s 064k 0 0");
    expect("at most 8192 of 65536 bytes");
}
END_TEST

START_TEST(memtest_says_what_ran_out)
{
    run(1, "$RUN/memtest -s 16k 3 6");
    expect("the heap ran out");
    ck_assert_ptr_null(strstr(output, "time: "));
    run(1, "ulimit -s 1024; $RUN/memtest -s 256m 1 1000000");
    expect("the stack ran out");
}
END_TEST

static const struct {
    const char *arguments, *message;
} misuses[] = {
    {"-b", "usage:"},
    {"-x", "usage:"},
    {"-b 0", "-b 0: expected a size"},
    {"-b 4g", "-b 4g: expected a size"},
    {"-s -1", "-s -1: expected a size"},
    {"-s ''", "expected a size"},
    {"-s 12q", "expected a size"},
    {"-s 1.5m", "expected a size"},
    {"-s 1kk", "expected a size"},
    {"-s 99999999999999999999", "expected a size"},
    {"-s 16e", "expected a size"},
    {"-p quick", "-p quick: no such policy"},
    {"-p buddy -b 12", "cannot open a buddy heap"},
    {"-b 1m -s 4k", "cannot open a fibonacci heap"},
    {"3", "both a and b"},
    {"1 2 3", "both a and b"},
    {"2 x", "b is invalid"},
    {"-- -1 2", "a is too small"},
    {"0 9223372036854775807", "b is too large"},
};

START_TEST(memtest_refuses_bad_arguments)
{
    run(2, "$RUN/memtest %s", misuses[_i].arguments);
    expect(misuses[_i].message);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("demos");
    TCase *tests = add_case(suite, "examples");
    tcase_add_test(tests, words_counts_ranks_and_locates);
    tcase_add_test(tests, words_grows_its_heaps);
    tcase_add_test(tests, words_reads_the_project_by_default);
    tcase_add_test(tests, words_handles_empty_and_unreadable_files);
    tcase_add_test(tests, the_server_drops_a_flood_and_serves_the_others);
    tcase_add_test(tests, workloads_run_under_every_policy);
    tcase_add_test(tests, tidying_reaps_then_compacts);
    tcase_add_test(tests, out_of_memory_fails_each_request_once);

    tests = add_case(suite, "hosts");
    tcase_add_test(tests, lua_state_runs_out_alone);
    tcase_add_test(tests, sqlite_survives_a_full_heap);

    tests = add_case(suite, "memtest");
    tcase_add_test(tests, memtest_has_its_defaults);
    tcase_add_loop_test(tests, memtest_computes_under_every_policy, 0, N_POLICIES);
    tcase_add_test(tests, memtest_uses_the_block_size);
    tcase_add_test(tests, memtest_says_what_ran_out);
    tcase_add_loop_test(tests, memtest_refuses_bad_arguments, 0, COUNT_OF(misuses));
    return suite;
}
