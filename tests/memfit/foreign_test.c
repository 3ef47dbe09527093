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
     ""},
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
    {"= Start\n@ a:[0x11] + 0x5560 0x8\n60 0x25\n", "line 3: a forked child that shares the log"},
    {"= Start\n+ 0x40 0x8\n@ a < 0x40\n@ aa - 0x80\n", "memfit record --children"},
};

START_TEST(a_refusal_names_the_cause)
{
    struct reading reading = read_text(refused[_i].text);
    ck_assert(!reading.is_read);
    ck_assert_msg(strstr(reading.messages, refused[_i].message) != NULL, "%s", reading.messages);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("memfit and other profilers");
    TCase *files = add_case(suite, "files");
    tcase_add_loop_test(files, a_log_is_read, 0, COUNT_OF(logs));
    tcase_add_loop_test(files, a_refusal_names_the_cause, 0, COUNT_OF(refused));
    return suite;
}
