/* The search for the smallest heap, the slab sizes it derives, and the size it recommends. */
#include "compare/comparison.h"
#include "compare/schedule.h"
#include "replay/slab_sizes.h"
#include "replay/threads.h"
#include "sample.h"
#include "support/suite.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

static struct trace trace;
static struct stage stage;

static void put_on_stage(const char *text)
{
    trace = trace_of(text);
    ck_assert(stage_open(&stage, &trace));
}

static void put_random_trace_on_stage(int n_ops, uint32_t largest)
{
    char *text = random_script(1, n_ops, largest);
    put_on_stage(text);
    free(text);
}

static void clear_stage(void)
{
    stage_close(&stage);
    trace_release(&trace);
}

static struct fit fit_of(const char *policy_name)
{
    struct fit fit;
    find_fit(&stage, policy_named(policy_name), ANY_PARM1, &fit);
    return fit;
}

static struct comparison comparison;

/* A NULL policy stands for all. */
static void compare(const struct policy *policy)
{
    static const struct trace *members[] = {&trace};
    static const struct group group = {members, 1, false};
    static bool chosen[N_POLICIES];
    for (int i = 0; i < N_POLICIES; i++)
        chosen[i] = policy == NULL || policy == &policies[i];
    ck_assert(compare_policies(&comparison, (struct question){.group = &group, .chosen = chosen},
                               &trace));
}

START_TEST(the_smallest_heap_runs_and_the_sizes_below_do_not)
{
    put_random_trace_on_stage(1500, 2000);
    struct fit fit = fit_of(policies[_i].name);
    ck_assert_int_gt(fit.smallest_heap, trace.peak_live_bytes);
    ck_assert(trace_runs(&stage, &fit.setup, fit.smallest_heap, 0));
    ck_assert(!trace_runs(&stage, &fit.setup, fit.smallest_heap - fit.smallest_heap / 100, 0));
    ck_assert_int_eq(fit_of(policies[_i].name).smallest_heap, fit.smallest_heap);
}

/* First fit puts each block in the same place in any heap that is large enough. */
/* There are 412 handles, and a thread earns a cache by its calls on one. */
START_TEST(a_replay_is_the_same_when_its_handle_is_used_again)
{
    put_random_trace_on_stage(80, 500);
    struct heap_setup setup = {.policy = policy_named("general")};
    long first_used = 0;
    for (int i = 0; i < 1000; i++) {
        int heap = stage_open_heap(&stage, &setup, 1 << 20, 0);
        ck_assert_uint_eq(replay_until_full(&stage, heap), trace.n_ops);
        long used = memgauge(heap, MEM_USED);
        first_used = i == 0 ? used : first_used;
        ck_assert_int_eq(used, first_used);
        memdestroy(heap);
    }
}
END_TEST

START_TEST(the_search_agrees_with_trying_every_size)
{
    put_random_trace_on_stage(300, 300);
    struct fit fit = fit_of("first-fit");
    long n_bytes = trace.peak_live_bytes / BLOCK_ALIGNMENT * BLOCK_ALIGNMENT;
    while (!trace_runs(&stage, &fit.setup, n_bytes, 0))
        n_bytes += BLOCK_ALIGNMENT;
    ck_assert_int_eq(fit.smallest_heap, n_bytes);
}

START_TEST(every_policy_serves_aligned_requests)
{
    put_on_stage("a 0 40\na 1 40 64\na 2 100 256\na 3 24\nr 1 300\na 4 10 4096\nf 2\na 5 9 32\n");
    struct fit fit = fit_of(policies[_i].name);
    ck_assert_msg(fit.smallest_heap > 0, "%s %s", policies[_i].name, fit.obstacle);
}

static const struct {
    const char *text, *policy, *obstacle;
} impossible[] = {
    {"a 0 8 65536\n", "fibonacci", "cannot align a block to 65,536 bytes"},
    {"a 0 8 65536\n", "slab", "cannot align a block to 65,536 bytes"},
    {"a 0 3000000000\n", "slab", "no slab holds a request of 3,000,000,000 bytes"},
    {"a 0 9000000000000000000\n", "tlsf", "needs more than the"},
    {"a 0 8 4611686018427387904\n", "best-fit", "needs more than the"},
};

START_TEST(a_policy_that_cannot_run_says_why)
{
    put_on_stage(impossible[_i].text);
    struct fit fit = fit_of(impossible[_i].policy);
    ck_assert_int_eq(fit.smallest_heap, 0);
    ck_assert_msg(strstr(fit.obstacle, impossible[_i].obstacle) != NULL, "%s", fit.obstacle);
}

static void derive_sizes(int64_t slab_bytes, int sizes[MOST_SLAB_SIZES + 1])
{
    struct size_census *census = take_size_census(&trace);
    choose_slab_sizes(census, slab_bytes, sizes);
    free(census);
}

START_TEST(common_sizes_get_a_class_and_rare_ones_share)
{
    static const int common[] = {5, 40, 200};
    char text[65536] = "a 9000 190\na 9001 900\na 9002 1000\n";
    for (int id = 0, length = (int)strlen(text); id < 3000; id++)
        length += sprintf(text + length, "a %d %d\n", id, common[id % COUNT_OF(common)]);
    put_on_stage(text);

    int sizes[MOST_SLAB_SIZES + 1];
    derive_sizes(HEAP_PAGE, sizes);
    static const int expected[] = {8, 48, 208, 1008, 0};
    ck_assert_mem_eq(sizes, expected, sizeof expected);
}

START_TEST(many_sizes_fit_in_the_array)
{
    put_random_trace_on_stage(20000, 60000);
    int sizes[MOST_SLAB_SIZES + 1], n_sizes = 0;
    derive_sizes(16 * HEAP_PAGE, sizes);
    for (int previous = 0; sizes[n_sizes] != 0; previous = sizes[n_sizes++])
        ck_assert_int_gt(sizes[n_sizes], previous);
    ck_assert_int_gt(n_sizes, 1);
    ck_assert_int_ge(sizes[n_sizes - 1], trace.largest_request);
}

START_TEST(the_recommended_size_runs_at_any_address)
{
    put_random_trace_on_stage(100, 500);
    compare(&policies[_i]);
    const struct fit *fit = &comparison.recommended->fit;
    ck_assert_ptr_eq(fit->setup.policy, &policies[_i]);
    ck_assert_int_ge(comparison.recommended_heap, fit->smallest_heap + fit->smallest_heap / 20);
    for (long offset = 0; offset < 2 * HEAP_PAGE; offset += 13) {
        if (!trace_runs(&stage, &fit->setup, comparison.recommended_heap, offset))
            ck_abort_msg("%s fails at offset %ld", policies[_i].name, offset);
    }
}

START_TEST(next_fit_also_runs_where_the_control_data_is_smaller)
{
    char *text = random_script(1 + _i, 400, 500);
    put_on_stage(text);
    free(text);
    compare(policy_named("next-fit"));
    const struct result *result = comparison.recommended;
    for (long more = 0; more <= result->loss.control / 2; more += 2 * BLOCK_ALIGNMENT)
        ck_assert(trace_runs(&stage, &result->fit.setup, comparison.recommended_heap + more, 0));
}

START_TEST(the_recommended_heap_is_within_a_percent_of_the_smallest)
{
    put_random_trace_on_stage(500, 500);
    compare(NULL);
    ck_assert_int_eq(comparison.n_results, N_POLICIES);
    for (int i = 0; i < N_POLICIES; i++) {
        ck_assert_int_ge(comparison.results[i].fit.smallest_heap * 101 / 100,
                         comparison.recommended->fit.smallest_heap);
    }
}

/* Two blocks of 1,001 bytes and one of 4,000 are live at the peak. A hole of 2,000 lies between. */
static const struct {
    const char *policy;
    long rounding, holes;
} losses[] = {
    {"first-fit", 14, 2000},
    {"bump", 7, 2007},
};

START_TEST(loss_is_split_into_rounding_holes_and_control_data)
{
    put_on_stage("a 0 1001\na 1 2000\na 2 1001\nf 1\na 3 4000\nf 3\n");
    compare(policy_named(losses[_i].policy));
    const struct result *result = &comparison.results[0];
    ck_assert_int_eq(result->loss.rounding, losses[_i].rounding);
    ck_assert_int_ge(result->loss.holes, losses[_i].holes - BLOCK_ALIGNMENT);
    ck_assert_int_le(result->loss.holes, losses[_i].holes + BLOCK_ALIGNMENT);

    struct mem_stats empty;
    int heap = stage_open_heap(&stage, &result->fit.setup, result->fit.smallest_heap, 0);
    memstats(heap, &empty);
    memdestroy(heap);
    ck_assert_int_eq(result->loss.control, result->fit.smallest_heap - empty.free_bytes);
}

START_TEST(a_buddy_heap_loses_to_rounding)
{
    put_on_stage("a 0 1100\na 1 1100\n");
    compare(policy_named("buddy"));
    ck_assert_int_eq(comparison.results[0].loss.rounding, 2 * (2048 - 1100));
}

static const struct {
    const char *text;
    int64_t peak;
} schedules[] = {
    {"a 0 100\nf 0\na 0 200\n", 200},
    {"#thread 1\na 0 100\nf 0\n#thread 2\na 0 200\nf 0\n#thread 1\na 0 50\n", 200},
    {"#thread 1\na 9 1\n#thread 2\na 0 100\nf 0\n#thread 3\na 0 200\nf 0\n#thread 2\na 0 5\n", 301},
    /* A block that another thread frees no longer counts for the one that allocated it. */
    {"#thread 1\na 9 1\n#thread 2\na 0 70\n#thread 3\nf 0\n#thread 2\na 0 70\n", 71},
};

START_TEST(threads_may_all_peak_at_once)
{
    char text[256];
    snprintf(text, sizeof text, "#memfit threads\n%s", schedules[_i].text);
    put_on_stage(text);
    ck_assert_int_eq(peak_of_any_schedule(&trace), schedules[_i].peak);
}

enum { N_THREADS = 8 };

struct roll_call {
    size_t n_done, n_allowed;
    pthread_t threads[N_THREADS];
    int n_threads;
};

static bool note_thread(const struct trace_op *op, void *context)
{
    struct roll_call *roll = context;
    int i = 0;
    while (i < roll->n_threads && !pthread_equal(roll->threads[i], pthread_self()))
        i++;
    if (i == roll->n_threads)
        roll->threads[roll->n_threads++] = pthread_self();
    return op == &trace.ops[roll->n_done] && roll->n_done++ < roll->n_allowed;
}

START_TEST(a_replay_on_threads_keeps_the_order_and_uses_each)
{
    put_random_trace_on_stage(_i == 0 ? 1000 : 100000, 100);
    trace.thread_of_op = calloc(trace.n_ops, sizeof *trace.thread_of_op);
    uint64_t seed = 1;
    for (size_t i = 0; i < trace.n_ops; i++)
        trace.thread_of_op[i] = random_below(&seed, N_THREADS);
    struct roll_call roll = {.n_allowed = trace.n_ops};
    ck_assert(replay_on_threads(&trace, note_thread, &roll));
    ck_assert_uint_eq(roll.n_done, trace.n_ops);
    ck_assert_int_eq(roll.n_threads, N_THREADS);

    roll = (struct roll_call){.n_allowed = 500};
    ck_assert(!replay_on_threads(&trace, note_thread, &roll));
    ck_assert_uint_eq(roll.n_done, 501);
}

/* One block stays, and each of a thousand frames adds two and is rewound. */
START_TEST(a_bump_heap_is_rewound_where_the_program_did)
{
    static char text[65536] = "a 9 1000\n";
    for (int frame = 0, length = (int)strlen(text); frame < 1000; frame++)
        length += sprintf(text + length, "a 0 496\na 1 496\nr 0 992\nf 0\nf 1\n");
    trace = trace_of(text);
    for (size_t i = 0; i < trace.n_ops; i++)
        trace.ops[i].is_rewound = trace.ops[i].kind == TRACE_FREE;
    ck_assert(stage_open(&stage, &trace));
    compare(policy_named("bump"));
    const struct result *result = &comparison.results[0];
    ck_assert_int_eq((result->fit.smallest_heap - result->loss.control) / 100, 29);
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("memfit search");
    TCase *search = add_case(suite, "search");
    tcase_add_checked_fixture(search, NULL, clear_stage);
    tcase_add_loop_test(search, the_smallest_heap_runs_and_the_sizes_below_do_not, 0, N_POLICIES);
    tcase_add_test(search, a_replay_is_the_same_when_its_handle_is_used_again);
    tcase_add_test(search, the_search_agrees_with_trying_every_size);
    tcase_add_loop_test(search, every_policy_serves_aligned_requests, 0, N_POLICIES);
    tcase_add_loop_test(search, a_policy_that_cannot_run_says_why, 0, COUNT_OF(impossible));
    tcase_add_test(search, common_sizes_get_a_class_and_rare_ones_share);
    tcase_add_test(search, many_sizes_fit_in_the_array);
    tcase_add_loop_test(search, the_recommended_size_runs_at_any_address, 0, N_POLICIES);
    tcase_add_loop_test(search, next_fit_also_runs_where_the_control_data_is_smaller, 0, 40);
    tcase_add_test(search, the_recommended_heap_is_within_a_percent_of_the_smallest);
    tcase_add_loop_test(search, loss_is_split_into_rounding_holes_and_control_data, 0,
                        COUNT_OF(losses));
    tcase_add_test(search, a_buddy_heap_loses_to_rounding);
    tcase_add_loop_test(search, threads_may_all_peak_at_once, 0, COUNT_OF(schedules));
    tcase_add_loop_test(search, a_replay_on_threads_keeps_the_order_and_uses_each, 0, 2);
    tcase_add_test(search, a_bump_heap_is_rewound_where_the_program_did);
    return suite;
}
