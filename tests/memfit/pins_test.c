/* The blocks that are named when a request fails with bytes to spare. */
#include "map/survey.h"
#include "sample.h"
#include "support/suite.h"

#include <stdlib.h>

static struct trace trace;
static struct mapped_heap heap;

static void fail_in_arena(const char *text, const char *policy, long n_bytes, int parm1)
{
    trace = trace_of(text);
    struct stage stage;
    ck_assert(stage_open(&stage, &trace));
    survey_try(&heap, &stage, policy_named(policy), (struct heap_wish){n_bytes, true, parm1});
    stage_close(&stage);
    ck_assert_int_eq(heap.n_bytes, n_bytes);
    ck_assert_uint_eq(heap.end_time, trace.n_ops - 1);
    trace_release(&trace);
}

static const struct {
    const char *text, *policy;
    long n_bytes;
    int parm1;
    size_t n_pins, first_op;
} cases[] = {
    /* One small block rather than one large one, or than two small ones. */
    {"a 0 400\na 1 300\na 2 400\na 3 16\na 4 400\nf 0\nf 2\nf 4\na 0 800\n", "first-fit", 1600, 0,
     1, 3},
    {"a 0 400\na 1 16\na 2 16\na 3 400\na 4 16\na 5 400\nf 0\nf 3\nf 5\na 0 800\n", "best-fit",
     1280, 0, 1, 4},
    /* The heap is simply full; and a large block is not merely in the way. */
    {"a 0 400\na 1 16\na 2 400\nf 0\na 0 800\n", "tlsf", 1024, 0, 0, 0},
    {"a 0 400\na 1 800\na 2 400\nf 0\nf 2\na 0 700\n", "first-fit", 1600, 0, 0, 0},
    /* A block that cannot grow is not its own obstacle. */
    {"a 0 400\na 1 16\na 2 400\nf 2\nr 0 800\n", "first-fit", 832, 0, 1, 1},
    /* The middle of the arena is free, but its two quarters are not buddies. */
    {"a 0 256\na 1 256\na 2 256\na 3 16\nf 1\nf 2\na 1 512\n", "buddy", 1024, 0, 1, 3},
    /* A slab is free only when all its objects are. */
    {"a 0 16\na 1 16\na 2 16\na 3 16\na 4 16\na 5 16\na 6 16\nf 1\nf 2\nf 3\nf 4\nf 5\n"
     "a 1 2048\na 3 2048\na 4 2048\n",
     "slab", 8192, 1, 2, 0},
    {"a 0 400\na 1 16\nf 0\na 0 800\n", "bump", 1024, 0, 0, 0},
};

START_TEST(the_least_that_is_in_the_way_is_named)
{
    fail_in_arena(cases[_i].text, cases[_i].policy, cases[_i].n_bytes, cases[_i].parm1);
    ck_assert_uint_eq(heap.pins.n_blocks, cases[_i].n_pins);
    ck_assert_uint_eq(heap.pins.blocks[0].op, cases[_i].first_op);
}

START_TEST(a_pin_is_found_among_many_blocks)
{
    enum { N_BLOCKS = 100000, SIZE = 64, PIN = 61234, GAP = 50 };
    char *text;
    size_t length;
    FILE *out = open_memstream(&text, &length);
    for (int id = 0; id < N_BLOCKS; id++)
        fprintf(out, "a %d %d\n", id, SIZE);
    for (int id = 0; id < N_BLOCKS; id++) {
        if (id != PIN && (id % 2 == 1 || abs(id - PIN) <= GAP))
            fprintf(out, "f %d\n", id);
    }
    fprintf(out, "a 1 %d\n", 2 * GAP * SIZE);
    fclose(out);
    fail_in_arena(text, "tlsf", N_BLOCKS * SIZE, 0);
    free(text);
    ck_assert_uint_eq(heap.pins.n_blocks, 1);
    ck_assert_uint_eq(heap.pins.blocks[0].op, PIN);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("memfit pins");
    TCase *pins = add_case(suite, "pins");
    tcase_add_loop_test(pins, the_least_that_is_in_the_way_is_named, 0, COUNT_OF(cases));
    tcase_add_test(pins, a_pin_is_found_among_many_blocks);
    return suite;
}
