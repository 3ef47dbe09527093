/* The search for the smallest heap, the slab sizes it derives, and the size it recommends. */
#include "compare/comparison.h"
#include "sample.h"
#include "slab_sizes.h"
#include "support/suite.h"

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
    find_fit(&stage, policy_named(policy_name), &fit);
    return fit;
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

static void derive_sizes(int64_t slab_bytes, int sizes[MAX_SLAB_SIZES + 1])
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

    int sizes[MAX_SLAB_SIZES + 1];
    derive_sizes(HEAP_PAGE, sizes);
    static const int expected[] = {8, 48, 208, 1008, 0};
    ck_assert_mem_eq(sizes, expected, sizeof expected);
}

START_TEST(many_sizes_fit_in_the_array)
{
    put_random_trace_on_stage(20000, 60000);
    int sizes[MAX_SLAB_SIZES + 1], n_sizes = 0;
    derive_sizes(16 * HEAP_PAGE, sizes);
    for (int previous = 0; sizes[n_sizes] != 0; previous = sizes[n_sizes++])
        ck_assert_int_gt(sizes[n_sizes], previous);
    ck_assert_int_gt(n_sizes, 1);
    ck_assert_int_ge(sizes[n_sizes - 1], trace.largest_request);
}

START_TEST(the_recommended_size_runs_at_any_address)
{
    put_random_trace_on_stage(100, 500);
    bool chosen[N_POLICIES] = {false};
    chosen[_i] = true;
    struct comparison comparison;
    ck_assert(compare_policies(&comparison, &trace, chosen));
    const struct fit *fit = &comparison.recommended->fit;
    ck_assert_ptr_eq(fit->setup.policy, &policies[_i]);
    ck_assert_int_ge(comparison.recommended_heap, fit->smallest_heap + fit->smallest_heap / 20);
    for (long offset = 0; offset < 2 * HEAP_PAGE; offset += 13) {
        if (!trace_runs(&stage, &fit->setup, comparison.recommended_heap, offset))
            ck_abort_msg("%s fails at offset %ld", policies[_i].name, offset);
    }
}

START_TEST(the_smallest_heap_is_recommended)
{
    put_random_trace_on_stage(500, 500);
    bool chosen[N_POLICIES];
    memset(chosen, true, sizeof chosen);
    struct comparison comparison;
    ck_assert(compare_policies(&comparison, &trace, chosen));
    ck_assert_int_eq(comparison.n_results, N_POLICIES);
    for (int i = 0; i < N_POLICIES; i++) {
        ck_assert_int_ge(comparison.results[i].fit.smallest_heap,
                         comparison.recommended->fit.smallest_heap);
    }
}

Suite *test_suite(void)
{
    Suite *suite = suite_create("memfit search");
    TCase *search = add_case(suite, "search");
    tcase_add_checked_fixture(search, NULL, clear_stage);
    tcase_add_loop_test(search, the_smallest_heap_runs_and_the_sizes_below_do_not, 0, N_POLICIES);
    tcase_add_test(search, the_search_agrees_with_trying_every_size);
    tcase_add_loop_test(search, every_policy_serves_aligned_requests, 0, N_POLICIES);
    tcase_add_loop_test(search, a_policy_that_cannot_run_says_why, 0, COUNT_OF(impossible));
    tcase_add_test(search, common_sizes_get_a_class_and_rare_ones_share);
    tcase_add_test(search, many_sizes_fit_in_the_array);
    tcase_add_loop_test(search, the_recommended_size_runs_at_any_address, 0, N_POLICIES);
    tcase_add_test(search, the_smallest_heap_is_recommended);
    return suite;
}
