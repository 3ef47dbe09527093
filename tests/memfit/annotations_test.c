/* Traces with stacks, threads, processes and heaps, and serial logs. */
#include "sample.h"
#include "support/suite.h"
#include "symbols/demangle.h"
#include "trace/wrappers.h"

#include <libmem.h>
#include <stdlib.h>
#include <string.h>

static char messages[1024];

static struct trace_set set_of_bytes(const char *bytes, size_t n_bytes)
{
    messages[0] = '\0';
    FILE *in = fmemopen((void *)bytes, n_bytes, "r");
    FILE *out = fmemopen(messages, sizeof messages, "w");
    struct trace_set set;
    bool is_read = trace_set_read(&set, in, "sample", out);
    fclose(in);
    fclose(out);
    ck_assert_msg(is_read, "%s", messages);
    return set;
}

static struct trace_set set_of(const char *text)
{
    struct trace_set set = set_of_bytes(text, strlen(text));
    ck_assert_str_eq(messages, "");
    return set;
}

START_TEST(a_site_is_a_line_outside_the_libraries)
{
    struct trace trace =
        trace_of("#memfit stacks\n"
                 "#frame 1 7 0x10 - \"f%22%C3%A0\" \"/s/a b.c\" \"/bin/p\"\n"
                 "#frame 2 7 0x20 i \"f%22%C3%A0\" \"/s/a b.c\" \"/bin/p\"\n"
                 "#frame 3 0 0x30 - \"void std::vector<int, A<int> >::grow(int)\" \"\" \"/bin/p\"\n"
                 "#frame 4 0 0x40 - \"\" \"\" \"/lib/libc.so.6\"\n"
                 "#frame 5 0 0x50 - \"std::string make<int>(int)\" \"\" \"/bin/p\"\n"
                 "#stack 1 1 0\n#stack 2 2 0\n#stack 3 3 2\n#stack 4 4 3\n#stack 5 4 0\n"
                 "#stack 6 5 1\n"
                 "a 0 8 #1\na 1 8 #4\na 2 8 #5\na 3 8 #6\na 4 8\nf 0\n");
    static const char *const names[] = {
        "f\"\xC3\xA0 (/s/a b.c:7)", "f\"\xC3\xA0 (/s/a b.c:7)",
        "libc.so.6+0x40",           "std::string make<int>(int) (p+0x50)",
        "an unknown call site",     "an unknown call site"};
    for (int i = 0; i < COUNT_OF(names); i++) {
        struct frame_text name = frame_name(trace.sites, site_of_op(&trace, i));
        ck_assert_str_eq(name.text, names[i]);
    }
    ck_assert_uint_eq(site_of_op(&trace, 0), site_of_op(&trace, 1));
    trace_release(&trace);
}

static const struct {
    char *function, *file; /* a frame with a file has a line */
    bool is_allocators;
} frames[] = {
    {"xrealloc", "a.c", true},
    {"Perl_safesysmalloc", "", true},
    {"_PyMem_RawMalloc", "obmalloc.c", true},
    {"PyObject_Realloc", "", true},
    {"ztrymalloc_usable_internal", "zmalloc.c", true},
    {"CRYPTO_zalloc", "", true},
    {"test_malloc", "a.c", false},
    {"f", "", false},
    {"alloc::raw_vec::finish_grow", "/rustc/5980/library/alloc/src/raw_vec/mod.rs", true},
    {"<alloc::vec::Vec<u8> as shop::Fill>::fill", "/src/shop.rs", false},
    {"<alloc::raw_vec::RawVec<u64>>::grow_one", "", true},
    {"__rustc::__rust_alloc", "/src/shop.rs", true},
    {"<shop::Cart as core::clone::Clone>::clone", "", false},
    {"core::Engine::start(int)", "", false},
    {"pool_take", "a.c", true},
    {"pool_takes", "a.c", false},
    {"char* shop::Arena<int, A<int> >::grab<char>(unsigned long) const", "a.cpp", true},
    {"shop::Cart::grab(int)", "a.cpp", false},
    {"shop::boxed::<u8>", "a.rs", true},
    {"my_new", "a.c", true},
};

START_TEST(a_wrapper_is_no_site)
{
    static const char *const skipped[] = {"pool_take", "Arena::grab", "shop::boxed", "my_*", NULL};
    struct call_frame frame = {frames[_i].function, frames[_i].file, "p",
                               .line = *frames[_i].file != 0};
    ck_assert_msg(is_allocator_frame(&frame, skipped) == frames[_i].is_allocators, "%s",
                  frame.function);
}

START_TEST(a_wrappers_nameless_helper_is_no_site)
{
    struct trace trace = trace_of("#memfit stacks\n#frame 1 7 0 - \"f\" \"a.c\" \"p\"\n"
                                  "#frame 2 0 0x20 - \"sqlite3Malloc\" \"\" \"libsqlite3.so\"\n"
                                  "#frame 3 0 0x30 - \"\" \"\" \"libsqlite3.so\"\n"
                                  "#stack 1 1 0\n#stack 2 2 1\n#stack 3 3 2\n#stack 4 3 1\n"
                                  "a 0 8 #3\na 1 8 #4\n");
    ck_assert_uint_eq(site_of_op(&trace, 0), 1);
    ck_assert_uint_eq(site_of_op(&trace, 1), 3);
    trace_release(&trace);
}

static const char *const symbols[][2] = {
    {"_ZN4shop4fillEi.cold", "shop::fill(int)"},
    {"_ZN35_$LT$p..Cart$u20$as$u20$p..Fill$GT$4fill17h0123456789abcdefE",
     "<p::Cart as p::Fill>::fill"},
    {"_RNvCs1234_4shop4fill", "shop::fill"},
    {"_RNvCs1234_4shop4fill.llvm.77", "shop::fill"},
    {"fopen@@GLIBC_2.2.5", "fopen"},
};

START_TEST(names_are_demangled)
{
    char *name = readable_symbol(symbols[_i][0]);
    ck_assert_str_eq(name, symbols[_i][1]);
    free(name);
}

START_TEST(an_older_files_comments_mean_nothing)
{
    struct trace trace = trace_of("#memfit test\n#stack of plates\n#exit\na 0 8 #1\n"
                                  "#memfit stacks\n#thread 5\n#in 9\na 1 8 #2\n");
    ck_assert_int_eq(trace.peak_live_bytes, 16);
    ck_assert(trace.sites == NULL && trace.n_threads == 0);
    trace_release(&trace);
}

START_TEST(threads_get_dense_numbers)
{
    struct trace trace = trace_of("#memfit threads\n#thread 70\na 0 1\na 1 1\n"
                                  "#thread 3\nf 0\nf 1\na 0 1\n#thread 70\nf 0\n");
    ck_assert_uint_eq(trace.n_threads, 2);
    ck_assert_mem_eq(trace.thread_of_op, ((uint32_t[]){0, 0, 1, 1, 1, 0}), 6 * sizeof(uint32_t));
    trace_release(&trace);
}

START_TEST(forks_inherit_and_the_largest_before_exec_is_kept)
{
    struct trace_set set = set_of("#memfit children\n#process 1 10 \"sh\"\na 0 100\na 1 50\nf 1\n"
                                  "#fork 2 1\n#pid 11\na 1 5\n#freed\n"
                                  "#fork 3 1\n#pid 12\nf 0\na 0 700\n#freed\n"
                                  "#fork 4 1\n#pid 13\na 1 9\n#freed\n"
                                  "#fork 5 1\n#pid 14\n#exit\n"
                                  "#process 6 13 \"cc\"\na 0 650\n#exit\n#in 1\nr 0 120\n");
    ck_assert_uint_eq(set.n_traces, 3);
    ck_assert_str_eq(set.traces[1].label, "sh (process 12)");
    ck_assert_uint_eq(set.traces[1].n_inherited_ops, 1);
    ck_assert_int_eq(set.traces[1].peak_live_bytes, 700);
    ck_assert_int_eq(set.traces[1].ops[set.traces[1].n_ops - 1].kind, TRACE_FREE);
    ck_assert_int_eq(set.traces[2].ops[set.traces[2].n_ops - 1].kind, TRACE_ALLOC);
    ck_assert_int_eq(set.peak_live_bytes, 750);
    trace_set_release(&set);
}

START_TEST(a_childs_bytes_count_once)
{
    struct trace_set set = set_of("#memfit heaps\n#heap 1 0 1024 0 1 9999 0x80 0\na 0 4096\n"
                                  "#heap 2 0 1025 0 1024 9999 0x80 0\na 0 100\n");
    ck_assert_int_eq(set.traces[1].peak_live_bytes, 100);
    ck_assert_int_eq(set.peak_live_bytes, 4096);
    trace_set_release(&set);
}

START_TEST(a_heap_keeps_its_arguments)
{
    struct trace_set set = set_of("#memfit heaps\n#frame 1 7 0 - \"f\" \"a.c\" \"\"\n#stack 1 1 0\n"
                                  "#heap 1 0 100 1 0 4096 0x2 1 16 48\na 0 10\n#freed\n");
    ck_assert_uint_eq(set.n_traces, 1);
    ck_assert_str_eq(set.traces->label, "heap 100, opened by f (a.c:7)");
    struct trace_heap heap = set.traces->heap;
    ck_assert(heap.flags == MEM_SLAB && heap.n_bytes == 4096 && heap.parm1 == 1);
    ck_assert(heap.sizes[0] == 16 && heap.sizes[1] == 48 && heap.sizes[2] == 0);
    trace_set_release(&set);
}

static const struct {
    const char *text, *message;
} refused[] = {
    {"#memfit stacks\na 0 8 #1\n", "line 2: there is no stack 1"},
    {"#memfit stacks\n#stack 1 1 0\n", "line 2: there is no frame 1"},
    {"#memfit stacks\n#stack 1 0 1\n", "line 2: there is no stack 1"},
    {"#memfit stacks\n#stack 2 0 0\n", "line 2: the next stack must be number 1"},
    {"#memfit stacks\n#frame 1 1 1 - \"f\" \"a.c\n", "line 2: expected a text"},
    {"#memfit children\n#in 1\n", "line 2: there is no process or heap 1"},
    {"#memfit children\n#process 1 5 \"a\"\n#exit\na 0 1\n", "line 4: the operation belongs"},
    {"#memfit children\n#process 1 5 \"a\"\n#exit\n#freed\n", "line 4: the process or heap has"},
};

START_TEST(broken_annotations_get_line_and_cause)
{
    struct reading reading = read_text(refused[_i].text);
    ck_assert(!reading.is_read);
    ck_assert_msg(strstr(reading.messages, refused[_i].message) != NULL, "%s", reading.messages);
}

/* ---- Serial logs ---- */

static void print_to(const char *line, void *stream)
{
    fputs(line, stream);
}

static void print_event(FILE *log, int kind, int handle, uintptr_t block, long size, long extra)
{
    struct mem_event event = {kind, handle, (void *)block, (void *)extra, size, extra};
    memprinttrace(&event, &(struct mem_trace_printer){print_to, log});
}

static void print_line(FILE *log, const char *text)
{
    unsigned char sum = 0;
    for (const char *c = text; *c != '\0'; c++)
        sum = (unsigned char)(sum * 31 + *c);
    fprintf(log, "%s*%02x\n", text, sum);
}

static const struct {
    const char *lines[5];
    int64_t peak;
    const char *warning;
} short_logs[] = {
    {{"@mem 100 s", "@mem 100 a 10 20", "@mem 100 a 40 8", "@mem 100 f 10"}, 40, ""},
    {{"@mem 100 s", "@mem 100 a 10 20", "@mem 100 s", "@mem 100 a 10 21"}, 33, ""},
    {{"@mem 100 s", "@mem 100 a 10 20", "@mem 100 x 0 100", "@mem 100 a 40 8"},
     288,
     "line 3: warning: a heap refused 1 request, for up to 256 bytes"},
    {{"@mem 100 s", "@mem 100 a 10 20", "@mem 100 x 0 7fffffffffffffff"}, 32, "a heap refused"},
    {{"@mem 100 a 10 20"}, 32, "line 1: warning: the heap has no 's' line"},
    {{"@mem 100 a 10 20", "@mem 100 f 90"}, 32, "line 2: warning: the block is older than the log"},
    {{"@mem 100 s", "@mem 100 r 10 20 90"}, 32, "line 2: warning: the block is older than the log"},
};

START_TEST(a_log_that_falls_short_says_so)
{
    char text[256];
    FILE *log = fmemopen(text, sizeof text, "w");
    for (const char *const *line = short_logs[_i].lines; *line != NULL; line++)
        print_line(log, *line);
    fclose(log);
    struct trace_set set = set_of_bytes(text, strlen(text));
    ck_assert_int_eq(set.peak_live_bytes, short_logs[_i].peak);
    const char *warning = short_logs[_i].warning;
    ck_assert_msg(*warning == '\0' ? *messages == '\0' : strstr(messages, warning) != NULL, "%s",
                  messages);
    trace_set_release(&set);
}

#define BYTES(text)                                                                                \
    {                                                                                              \
        text, sizeof(text) - 1                                                                     \
    }

/* Several of these start as a trace does. */
static const struct {
    const char *bytes;
    size_t length;
} banners[] = {
    BYTES(""),
    BYTES("[0.1] "),
    BYTES("# "),
    BYTES("Booting\r\n"),
    BYTES("12:00:01 ready\n"),
    BYTES("rst:0x1\nrst "),
    BYTES("=====\n"),
    BYTES("\0Boot\n"),
    BYTES("\xFF\x80\xFE x\0y\n\0"),
    BYTES("1\n2\n"),
};

START_TEST(a_log_is_found_behind_any_banner)
{
    char *text;
    size_t length;
    FILE *log = open_memstream(&text, &length);
    fwrite(banners[_i].bytes, 1, banners[_i].length, log);
    print_line(log, "@mem 100 s");
    print_line(log, "@mem 101 s");
    print_event(log, MEM_EVENT_ALLOC, 100, 0x1000, 40, 64);
    fwrite("a 0 999\n\0\0 noise ", 1, 17, log);
    print_event(log, MEM_EVENT_ALLOC, 101, 0x1000, 7, 0);
    print_event(log, MEM_EVENT_RESIZE, 100, UINTPTR_MAX - 15, 90, 0x1000);
    print_event(log, MEM_EVENT_FREE, 100, UINTPTR_MAX - 15, 0, 0);
    fclose(log);

    struct trace_set set = set_of_bytes(text, length);
    ck_assert_str_eq(messages, "");
    ck_assert_uint_eq(set.n_traces, 2);
    ck_assert_str_eq(set.traces[0].label, "heap 100");
    ck_assert_int_eq(set.traces[0].peak_live_bytes, 90);
    ck_assert_int_eq(set.traces[0].largest_alignment, 64);
    ck_assert_int_eq(set.traces[0].ops[2].kind, TRACE_FREE);
    ck_assert_int_eq(set.peak_live_bytes, 97);
    trace_set_release(&set);
    free(text);
}

START_TEST(a_line_that_lost_a_digit_is_left_out)
{
    char text[256];
    FILE *log = fmemopen(text, sizeof text, "w");
    print_event(log, MEM_EVENT_ALLOC, 100, 0x1000, 5, 0);
    print_event(log, MEM_EVENT_ALLOC, 100, 0x2000, 0x789, 0);
    fclose(log);
    char *lost = strstr(text, "789");
    memmove(lost, lost + 1, strlen(lost));

    struct trace_set set = set_of_bytes(text, strlen(text));
    ck_assert_int_eq(set.peak_live_bytes, 5);
    ck_assert_ptr_nonnull(strstr(messages, "line 2: warning: the line is damaged"));
    trace_set_release(&set);
}

/* A search of all live blocks at each rewind would take 10^10 steps. */
START_TEST(a_rewind_frees_its_range_newest_first)
{
    enum { N_LASTING = 100000, N_REWINDS = 100000, TOP = 16 * (N_LASTING + 1) };
    char *text;
    size_t length;
    FILE *log = open_memstream(&text, &length);
    print_line(log, "@mem 100 s");
    for (int i = 1; i <= N_LASTING; i++)
        print_event(log, MEM_EVENT_ALLOC, 100, 16 * i, 1, 0);
    for (int i = 0; i < N_REWINDS; i++) {
        print_event(log, MEM_EVENT_ALLOC, 100, TOP, 2, 0);
        print_event(log, MEM_EVENT_ALLOC, 100, TOP + 16, 3, 0);
        print_event(log, MEM_EVENT_REWIND, 100, TOP, 32, 0);
    }
    fclose(log);

    struct trace_set set = set_of(text);
    ck_assert_int_eq(set.peak_live_bytes, N_LASTING + 5);
    const struct trace_op *last = &set.traces->ops[set.traces->n_ops - 1];
    ck_assert(last[-1].is_rewound && last[-1].size == 3 && last->is_rewound && last->size == 2);
    trace_set_release(&set);
    free(text);
}

START_TEST(rewinds_agree_with_an_array)
{
    enum { N_PLACES = 300 };
    bool is_live[N_PLACES] = {0};
    int64_t n_ops = 0;
    uint64_t seed = 1;
    char *text;
    size_t length;
    FILE *log = open_memstream(&text, &length);
    print_line(log, "@mem 100 s");
    for (int i = 0; i < 20000; i++) {
        int place = (int)random_below(&seed, N_PLACES);
        int span = i % 10 ? 0 : (int)random_below(&seed, 30);
        int kind = span ? MEM_EVENT_REWIND : is_live[place] ? MEM_EVENT_FREE : MEM_EVENT_ALLOC;
        print_event(log, kind, 100, 1 + place, span ? span : 1, 0);
        for (int j = place; j < place + span && j < N_PLACES; is_live[j++] = false)
            n_ops += is_live[j];
        is_live[place] ^= span == 0;
        n_ops += span == 0;
    }
    fclose(log);
    struct trace_set set = set_of(text);
    ck_assert_uint_eq(set.traces->n_ops, n_ops);
    trace_set_release(&set);
    free(text);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("memfit annotations");
    TCase *annotations = add_case(suite, "annotations");
    tcase_add_test(annotations, a_site_is_a_line_outside_the_libraries);
    tcase_add_loop_test(annotations, a_wrapper_is_no_site, 0, COUNT_OF(frames));
    tcase_add_loop_test(annotations, names_are_demangled, 0, COUNT_OF(symbols));
    tcase_add_test(annotations, a_wrappers_nameless_helper_is_no_site);
    tcase_add_test(annotations, an_older_files_comments_mean_nothing);
    tcase_add_test(annotations, threads_get_dense_numbers);
    tcase_add_test(annotations, forks_inherit_and_the_largest_before_exec_is_kept);
    tcase_add_test(annotations, a_childs_bytes_count_once);
    tcase_add_test(annotations, a_heap_keeps_its_arguments);
    tcase_add_loop_test(annotations, broken_annotations_get_line_and_cause, 0, COUNT_OF(refused));
    TCase *logs = add_case(suite, "serial logs");
    tcase_add_loop_test(logs, a_log_is_found_behind_any_banner, 0, COUNT_OF(banners));
    tcase_add_test(logs, a_line_that_lost_a_digit_is_left_out);
    tcase_add_test(logs, a_rewind_frees_its_range_newest_first);
    tcase_add_test(logs, rewinds_agree_with_an_array);
    tcase_add_loop_test(logs, a_log_that_falls_short_says_so, 0, COUNT_OF(short_logs));
    return suite;
}
