/* The trace readers: what they accept, what they warn of and what they refuse. */
#include "read/lines.h"
#include "sample.h"
#include "support/suite.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static const struct {
    const char *text;
    size_t n_ops;
    int64_t peak;
    const char *warning; /* the only one, or NULL */
} accepted[] = {
    /* .rep */
    {"9\n2\n3\n1\na 0 10\na 1 20\nf 0\n", 3, 30, NULL},
    {"  9   \n  2  \n 3 \n-1\n\na 0 10\na 1 20\nf 0", 3, 30, NULL},
    {"# made by hand\n9 2 3 1\na 0 10\na 1 20\nf 0\n", 3, 30, NULL},
    {"0\n0\n0\n0\n", 0, 0, NULL},
    {"0\n2\n7\n0\na 0 10\na 1 20\n", 2, 30, "says 7 operations, and the file has 2"},
    {"0\n1\n2\n0\na 0 10\na 1 20\n", 2, 30, "says 1 id,"},
    {"0\n2\n99999999999\n0\na 0 10\n", 1, 10, "count is wrong"},
    /* .script */
    {"a 0 10\nf 0\na 0 7\n", 3, 10, NULL},
    {"A 0 10\nR 0 30\nF 0\n", 3, 30, NULL},
    {"a 0 10\r\n\r\na 1 5\rr 1 6\r\r\nf 0 \t\n\x1A", 4, 16, NULL},
    {"a 0 10 # ten\n  # a 1 99\na\t1\t5#five\n", 2, 15, NULL},
    {"\xEF\xBB\xBF"
     "a 0 10\n\xEF\xBB\xBF"
     "a\xC2\xA0"
     "1 5\n# caf\xE9\n",
     2, 15, NULL},
    {"a 1\xA0"
     "5\n# caf\xE9\n",
     1, 5, NULL},
    {"f -1\nf 3\nr 3 10\nr 3 0\nf 3\na 4 0\nr 4 6\n", 7, 10, NULL},
    {"r -1 10\nr -1 10\nf -1\na 0 1\n", 4, 21, NULL},
    {"a 4294967296 1\na 0 2\na 18446744073709551615 4\na -7 8\nf -1\nf -7\na 1 9\n", 7, 16, NULL},
    {"a 010 010\nf 10\na 0xA 0x8\n", 3, 10, NULL},
    {"a 0 5000000000\na 1 5000000000\n", 2, 10000000000, NULL},
    {"a 0 10\nr 0 12\na 1\na 2 \n", 4, 36, "line 3: warning: the size is missing"},
    /* mtrace */
    {"= Start\n= End\n", 0, 0, NULL},
    {"+ 0x10 0x20\n+ 0x40 10\n- 0x10\n", 3, 48, NULL},
    {"- 0x99\n< 0x77\n> 0x10 0x8\n", 2, 8, "line 1: warning: the block is older than the log"},
    {"= START\r\n@ X + 0XAB 0XF\r\n+ (NIL) 0X10\r\n- 0xab\r\n+ 0xAB 0x2\r\n", 4, 15,
     "line 3: warning: a heap refused 1 request"},
    {"@ ./a + b - c # d:[0x1] + 0x10 0x20\n@ ./a + b:[0x1] - 0x10\n+ 0x30 0x1\n", 3, 32, NULL},
    {"+ 0x10 0x20\n< 0x10\n> 0x50 0x30\n- 0x10\n+ 0x10 0x1\n- 0x50\n", 5, 49,
     "line 4: warning: the block is older than the log"},
    {"+ 0x10 0x20\n< 0x10\n> 0x10 0x30\n", 2, 48, NULL},
    {"+ 0x10 0\n- 0x10\n+ 0x10 0x4\n! 0x10 0xffffffffffffffff\n- (nil)\n", 5, 4, NULL},
    {"+ (nil) 0xffffffffffffffff\n+ 0x10 0x4\n", 2, 4, NULL},
    {"+ 0x10 0x20\n+ 0x50 0x10", 1, 32, "line 2: warning: the last line has no newline"},
    {"+ 0x10 0x20\n< 0x10\n@ ./pro", 1, 32, "line 3: warning: the last line has no newline"},
    {"+ 0x10 0x20\n< 0x10\n", 1, 32, "line 2: warning: the log ends inside a realloc"},
    {"+ 0x10 0x20\n+ 0x10 0x30\n", 3, 48, "line 2: warning: the address is still live"},
};

static void assert_one_message(const char *messages, const char *part)
{
    ck_assert_msg(strstr(messages, "memfit: sample: ") == messages, "unnamed: %s", messages);
    ck_assert_msg(strstr(messages, part) != NULL, "'%s' is not in: %s", part, messages);
    ck_assert_ptr_eq(strchr(messages, '\n'), messages + strlen(messages) - 1);
}

START_TEST(ordinary_files_are_read)
{
    struct reading reading = read_text(accepted[_i].text);
    ck_assert_msg(reading.is_read, "%s", reading.messages);
    ck_assert_uint_eq(reading.trace.n_ops, accepted[_i].n_ops);
    ck_assert_int_eq(reading.trace.peak_live_bytes, accepted[_i].peak);
    if (accepted[_i].warning == NULL)
        ck_assert_str_eq(reading.messages, "");
    else
        assert_one_message(reading.messages, accepted[_i].warning);
    trace_release(&reading.trace);
}

static const struct {
    const char *text, *message;
} refused[] = {
    {"", "sample: the trace is empty"},
    {"# nothing\n\n", "is empty"},
    {"\x28\xB5\x2F\xFD\x24", "is damaged or cut short"},
    {"\nHello\x1B[2J\n", "line 2: 'Hello?[2J' does not start"},
    {"1\n2\n3\na 0 8\n", "line 4: a .rep header has 4 numbers, but this has 3"},
    {"1\n2\n", "line 2: a .rep header has 4 numbers, but this has 2"},
    {"1 2 3 4 5\n", "line 1: unexpected '5'"},
    {"1\n2\n3\n4\n5\n", "line 5: expected 'a ID SIZE'"},
    {"a 5 8\r\n\r\na 5 8\r\n", "line 3: allocates id 5, which is still live"},
    {"a 0 8\nx 0\n", "line 2: expected"},
    {"a 0 8\nf\n", "line 2: the id is missing"},
    {"a 0 8\nr 0\n", "line 2: the size is missing"},
    {"a 0\n", "line 1: the size is missing"},
    {"a 0 8\nf 0 8\n", "line 2: unexpected '8'"},
    {"a 0 8 16 1\n", "line 1: unexpected '1'"},
    {"a 0 -8\n", "the size -8 is negative"},
    {"a 0 1,024\n", "the size '1,024' is not"},
    {"a 0 1.5\n", "the size '1.5' is not"},
    {"a 0 4k\n", "the size '4k' is not"},
    {"a 0 0x\n", "the size '0x' is not"},
    {"a one 8\n", "the id 'one' is not"},
    {"a 0 8 24\n", "24 is not a power of two"},
    {"a 0 8 0\n", "0 is not a power of two"},
    {"a 0 1 064\n", "064 is not a power of two"},
    {"a 18446744073709551616 8\n", "does not fit in 64 bits"},
    {"a 0 9223372036854775808\n", "more than any machine"},
    {"a 0 9223372036854775807\na 1 1\n", "line 2: the live blocks add up"},
    {"= Start\n+ 0x10\n", "line 2: expected an mtrace line"},
    {"= Start\nnoise + 0x10 0x8\n", "line 2: expected an mtrace line"},
    {"= Start\n+ 0x1g 0x8\n", "line 2: the address '0x1g' is not"},
    {"= Start\n> 0x10 0x8\n", "line 2: a '>' line must follow"},
    {"= Start\n< 0x10\n- 0x20\n", "line 3: expected a '>' for the '<' on line 2"},
    {"= Middle\n", "line 1: expected '= Start'"},
};

START_TEST(broken_files_get_name_line_and_cause)
{
    struct reading reading = read_text(refused[_i].text);
    ck_assert(!reading.is_read);
    ck_assert_ptr_null(reading.trace.ops);
    assert_one_message(reading.messages, refused[_i].message);
}

START_TEST(a_zero_byte_is_refused)
{
    static const char text[] = "a 0 8\na 1 1\0000\n";
    assert_one_message(read_bytes(text, sizeof text - 1).messages, "line 2: holds a zero byte");
}

/* The long comment puts the ends of the reader's chunks inside characters. */
START_TEST(wide_encodings_are_read)
{
    static const char *const encodings[] = {"UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"};
    static char text[4 * LINES_CHUNK_BYTES], wide[2 * sizeof text];
    /* U+0A0A is made of two bytes that would each end a line. */
    char *end = stpcpy(text, "\uFEFF# \u0A0A ");
    for (int i = 0; i < LINES_CHUNK_BYTES / 2; i++)
        end = stpcpy(end, "\U0001F600");
    stpcpy(end, "\r\na 0 300\r\nr\u00A00 20\r\na 1 290");
    UErrorCode status = U_ZERO_ERROR;
    int n_bytes = ucnv_convert(encodings[_i], "UTF-8", wide, sizeof wide, text, -1, &status);

    struct reading reading = read_bytes(wide, n_bytes);
    ck_assert_str_eq(reading.messages, "");
    ck_assert_uint_eq(reading.trace.n_ops, 3);
    ck_assert_int_eq(reading.trace.peak_live_bytes, 310);
    trace_release(&reading.trace);

    int mark_bytes = _i < 2 ? 2 : 4;
    assert_one_message(read_bytes(wide + mark_bytes, n_bytes - mark_bytes).messages,
                       "needs a byte order mark");
    assert_one_message(read_bytes(wide, n_bytes - 1).messages, "line 4: the size '29");
}

START_TEST(operations_have_dense_ids_sizes_and_alignments)
{
    struct trace trace = trace_of("a 900 10\na 7 20 4096\nr 7 35\nf 900\nf 900\na 55 3\n");
    static const struct trace_op expected[] = {
        {10, 0, TRACE_ALLOC, 0, false},   {20, 1, TRACE_ALLOC, 12, false},
        {35, 1, TRACE_REALLOC, 0, false}, {10, 0, TRACE_FREE, 0, false},
        {0, 0, TRACE_NOTHING, 0, false},  {3, 0, TRACE_ALLOC, 0, false},
    };
    ck_assert_uint_eq(trace.n_ops, COUNT_OF(expected));
    for (int i = 0; i < COUNT_OF(expected); i++) {
        ck_assert_int_eq(trace.ops[i].kind, expected[i].kind);
        ck_assert_int_eq(trace.ops[i].id, expected[i].id);
        ck_assert_int_eq(trace.ops[i].size, expected[i].size);
        ck_assert_int_eq(trace.ops[i].alignment_shift, expected[i].alignment_shift);
    }
    ck_assert_uint_eq(trace.n_ids, 2);
    ck_assert_int_eq(trace.largest_request, 35);
    ck_assert_int_eq(trace.largest_alignment, 4096);
    trace_release(&trace);
}

/* The ids differ only in bits that a careless hash would drop. */
START_TEST(scattered_ids_agree_with_an_array)
{
    enum { N_IDS = 4096, N_OPS = 50000 };
    static int64_t sizes[N_IDS];
    int64_t live = 0, peak = 0;
    uint64_t seed = _i;
    char *text;
    size_t length;
    FILE *out = open_memstream(&text, &length);
    memset(sizes, 0, sizeof sizes);
    for (int i = 0; i < N_OPS; i++) {
        uint64_t id = random_below(&seed, N_IDS);
        int64_t size = random_below(&seed, 3) == 0 ? 0 : random_below(&seed, 1000);
        fprintf(out, "r %" PRIu64 " %" PRId64 "\n", id << (26 * _i), size);
        live += size - sizes[id];
        sizes[id] = size;
        peak = live > peak ? live : peak;
    }
    fclose(out);
    struct trace trace = trace_of(text);
    ck_assert_int_eq(trace.peak_live_bytes, peak);
    ck_assert_uint_le(trace.n_ids, N_IDS);
    trace_release(&trace);
    free(text);
}

START_TEST(the_line_limit_is_exact)
{
    static char text[TRACE_MAX_LINE_BYTES + 2];
    snprintf(text, sizeof text, "%-*s", TRACE_MAX_LINE_BYTES, "a 0 8");
    struct trace trace = trace_of(text);
    ck_assert_int_eq(trace.peak_live_bytes, 8);
    trace_release(&trace);

    text[TRACE_MAX_LINE_BYTES] = ' ';
    assert_one_message(read_text(text).messages, "line 1: longer than the limit of 65,536");
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("memfit readers");
    TCase *formats = add_case(suite, "formats");
    tcase_add_loop_test(formats, ordinary_files_are_read, 0, COUNT_OF(accepted));
    tcase_add_loop_test(formats, broken_files_get_name_line_and_cause, 0, COUNT_OF(refused));
    tcase_add_test(formats, a_zero_byte_is_refused);
    tcase_add_loop_test(formats, wide_encodings_are_read, 0, 4);
    tcase_add_test(formats, operations_have_dense_ids_sizes_and_alignments);
    tcase_add_loop_test(formats, scattered_ids_agree_with_an_array, 0, 3);
    TCase *limits = add_case(suite, "limits");
    tcase_add_test(limits, the_line_limit_is_exact);
    return suite;
}
