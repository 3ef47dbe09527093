/* The files of other profilers: Valgrind's are read, and for the rest the cause is named. */
#include "sample.h"
#include "support/suite.h"

#include <string.h>

#define BANNER "==7== Memcheck, a memory error detector\n==7== Command: ./a.out free(3)\n==7== \n"

static const struct {
    const char *text;
    size_t n_ops;
    int64_t peak, alignment;
    const char *warning;
} logs[] = {
    {BANNER "--7-- malloc(10) = 0x40\n--7-- calloc(3,5) = 0x80\n--7-- free(0x40)\n"
            "--7-- free(0x0)\n--7-- realloc(0x80,100) = 0xC0\n==7== HEAP SUMMARY:\n",
     4, 100, 1, ""},
    {"--7-- realloc(0x0,20)malloc(20) = 0x40\n--7-- realloc(0x40,0)free(0x40)\n--7--  = 0\n"
     "--7-- malloc(5) = 0x40\n",
     3, 20, 1, ""},
    {"--7-- malloc(8) = 0x40\n--7-- realloc(0x40,0) = 0x0\n--7-- malloc(5) = 0x40\n", 3, 8, 1, ""},
    {"--7-- malloc(8) = 0x40\n--7-- realloc(0x40,99999) = 0x0\n--7-- malloc(5) = 0x80\n", 3, 13, 1,
     "line 2: warning: a heap refused 1 request, for up to 99,999 bytes"},
    {"--7-- memalign(al 64, size 200) = 0x40\n--7-- malloc_usable_size(0x40) = 200\n", 1, 200, 64,
     ""},
    {"--7-- memalign(alignment 32, size 7) = 0x40\n--7-- reallocarray(0x40,3,4) = 0x80\n", 2, 12,
     32, ""},
    {"--7-- _ZnwmSt11align_val_t(size 256, al 128) = 0x80\n--7-- _ZdlPvmSt11align_val_t(0x80)\n"
     "--7-- _Znam(16) = 0x40\n--7-- _ZdaPv(0x40)\n--7-- mallinfo()\n",
     4, 256, 128, ""},
    /* A report, the program's own output, and another thread's call come between. */
    {"--7-- malloc(300000000)Warning: set address range perms\n--7--  = 0x40\n", 1, 300000000, 1,
     ""},
    {BANNER
     "hello\n--7-- malloc(8) = 0x40\nno newline--7-- free(0x40)\n--7-- malloc(9) = 0x80\nbye",
     3, 9, 1, ""},
    {"--7-- malloc(10)malloc(200) = 0x80\n--7-- free(0x80)\n--7--  = 0x40\n", 3, 200, 1, ""},
    {"--7-- calloc(1099511627776,1099511627776)malloc(6) = 0x40\n", 1, 6, 1, ""},
    {"--00:00:00:00.796 7-- malloc(10) = 0x40\r\n", 1, 10, 1, ""},
    {"--7-- malloc(10) = 0x40\n--8-- malloc(99) = 0x80\n--7-- malloc(1) = 0x80\n", 2, 11, 1,
     "line 2: warning: only process 7 is read"},
    {"--7-- malloc(10) = 0x40\n--7-- malloc(20) = 0x8", 1, 10, 1, "line 2: warning: the last line"},
    /* As Valgrind 3.27 prints them. */
    {"--7-- posix_memalign(0x1FFF000498, 128, 1000) = 0x80\n--7-- free(0x80)\n"
     "--7-- posix_memalign(0x1FFF000498, 3, 10) = 0\n--7-- memalign(32, 77) = 0x40\n",
     4, 1000, 128, ""},
    {"--7-- malloc(10) = 0x40\n--7-- realloc(0x40,0)realloc() with size 0\n==7== \n--7--  = 0x0\n"
     "--7-- realloc(0x0,8) = 0x80\n",
     3, 10, 1, ""},
    {"--7-- reallocarray(0x0,3,4) = 0x40\n--7--  = 0x40\n"
     "--7-- reallocarray(0x40,0,4)reallocarray() with size 0\n--7--  = 0x0\n--7--  = 0x0\n",
     2, 12, 1, ""},
    {"--7-- _ZnwmSt11align_val_t(100, 64) = 0x40\n--7-- _ZdlPvmSt11align_val_t(0x40, 100, 64)\n", 2,
     100, 64, ""},
    {"--7-- malloc(1) = 0x40\n--7--  = 0x1000\n", 1, 1, 1,
     "line 2: warning: Valgrind gives this block no size"},
    /* A run that was refused memory, or a log that starts late, shows less than is needed. */
    {"= Start\n+ 0x40 0x8\n+ (nil) 0x100\n! 0x40 0x200\n", 3, 8, 1,
     "a heap refused 2 requests, for up to 512 bytes"},
    {"= Start\n+ 0x40 0x8\n+ (nil) 0x7fffffffffffffff\n", 2, 8, 1, ""},
    {"= Start\n+ 0x40 0x8\n- 0x80\n", 2, 8, 1, "line 3: warning: the block is older than the log"},
    /* Short logs reach the file whole, one process after the other. */
    {"= Start\n+ 0x40 0x8\n- 0x40\n= Start\n+ 0x40 0x8\n", 3, 8, 1,
     "line 4: warning: the log starts again, as when a forked child"},
    {"= Start\n+ 0x40 0x8\n- 0x40\n= End\n= Start\n+ 0x40 0x8\n", 3, 8, 1, ""},
};

START_TEST(a_log_is_read)
{
    struct reading reading = read_text(logs[_i].text);
    ck_assert_msg(reading.is_read, "%s", reading.messages);
    ck_assert_msg(*logs[_i].warning == '\0' ? *reading.messages == '\0'
                                            : strstr(reading.messages, logs[_i].warning) != NULL,
                  "%s", reading.messages);
    ck_assert_uint_eq(reading.trace.n_ops, logs[_i].n_ops);
    ck_assert_int_eq(reading.trace.peak_live_bytes, logs[_i].peak);
    ck_assert_int_eq(reading.trace.largest_alignment, logs[_i].alignment);
    trace_release(&reading.trace);
}

static const struct {
    const char *text, *message;
} refused[] = {
    {BANNER "==7== HEAP SUMMARY:\n", "run valgrind with --trace-malloc=yes"},
    {"--7-- malloc(10)--8-- malloc(20) = 0x40\n = 0x40\n", "line 1: two processes wrote this line"},
    {"--7-- malloc(1x) = 0x40\n", "line 1: the value '1x' is not"},
    {"--7-- malloc(10\n", "line 1: expected the arguments"},
    {"--7-- malloc(1) = 0x40\n--7-- malloc(1) = 0x40\n", "line 2: the address 0x40 is handed out"},
    {"--7-- malloc(18446744073709551611) = 0x40\n", "more than any machine"},
    {"v 10400 3\nX ./a.out\n", "heaptrack wrote this file"},
    {"desc: (none)\ncmd: ./a.out\ntime_unit: i\n", "Massif wrote this file"},
    {"heap profile: 1: 4096 [1: 4096] @ heapprofile\n", "gperftools"},
    {"heap_v2/524288\n", "jemalloc"},
    {"{\"dhatFileVersion\":2\n", "DHAT"},
    {"= Start\n@ a:[0x11] + 0x5560 0x8\n60 0x25\n", "line 3: a forked child that shares the log"},
    {"= Start\n+ 0x40 0x8\n@ a < 0x40\n@ aa - 0x80\n", "memfit record --children"},
};

START_TEST(a_refusal_names_the_cause)
{
    struct reading reading = read_text(refused[_i].text);
    ck_assert(!reading.is_read);
    ck_assert_msg(strstr(reading.messages, refused[_i].message) != NULL, "%s", reading.messages);
}

START_TEST(an_mtrace_log_keeps_its_callers)
{
    struct trace trace = trace_of("+ 0x10 0x1\n"
                                  "@ ./my shop (2):(_Z4loadi+0x1d)[0x401151] + 0x20 0x1\n"
                                  "@ ./shop:[0x1137] < 0x20\n@ ./shop:[0x1137] > 0x30 0x2\n"
                                  "@ [0x2001] + 0x40 0x1\n");
    static const char *const names[] = {"an unknown call site", "load(int) (my shop (2)+0x401150)",
                                        "shop+0x1136", "0x2000"};
    for (int i = 0; i < COUNT_OF(names); i++) {
        struct frame_text name = frame_name(trace.sites, site_of_op(&trace, i));
        ck_assert_str_eq(name.text, names[i]);
    }
    trace_release(&trace);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("memfit and other profilers");
    TCase *files = add_case(suite, "files");
    tcase_add_loop_test(files, a_log_is_read, 0, COUNT_OF(logs));
    tcase_add_loop_test(files, a_refusal_names_the_cause, 0, COUNT_OF(refused));
    tcase_add_test(files, an_mtrace_log_keeps_its_callers);
    return suite;
}
