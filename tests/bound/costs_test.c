/*
 * The costs that the manual states for each policy hold at 100 times the blocks.
 *
 * The policies are compiled to call __sanitizer_cov_trace_pc in every basic block, which counts
 * them. A step here is one basic block.
 */
#include "base/bits.h"
#include "support/arena.h"
#include "support/suite.h"

enum { FEW = 1000, MANY = 100 * FEW, LARGEST = 2048, N_ROUNDS = 3000 };

/* The most that a cost may grow from FEW blocks to MANY, in percent. A logarithm grows by 67. A
 * bounded cost gets a little, since random calls need not take the same longest path in both. */
enum growth { BOUNDED = 20, LOGARITHMIC = 100 };

static const struct {
    const struct mem_policy *policy;
    enum growth growth;
} policies[] = {
    {&mem_first_fit_policy, LOGARITHMIC}, {&mem_next_fit_policy, LOGARITHMIC},
    {&mem_best_fit_policy, LOGARITHMIC},  {&mem_worst_fit_policy, LOGARITHMIC},
    {&mem_buddy_policy, LOGARITHMIC},     {&mem_fibonacci_policy, LOGARITHMIC},
    {&mem_tlsf_policy, BOUNDED},          {&mem_bump_policy, BOUNDED},
};

/* The first rows are the fits; they and buddy can search everywhere for an aligned block. */
enum { N_FITS = 4, N_SEARCHING = 5 };

static long n_steps;

void __sanitizer_cov_trace_pc(void);
void __sanitizer_cov_trace_pc(void)
{
    n_steps++;
}

/* Raises `most` to the steps that `call` takes. */
#define COUNT(most, call) (n_steps = 0, (void)(call), (most) = n_steps > (most) ? n_steps : (most))

static void assert_grows_within(int row, const char *call, long few, long many, enum growth growth)
{
    ck_assert_msg(many * 100 <= few * (100 + growth), "%s, %s: %ld steps grew to %ld",
                  policies[row].policy->name, call, few, many);
}

static void *blocks[MANY];

/* Blocks of random sizes, with a hole in place of about every third. */
static void open_fragmented(struct test_arena *test, int row, int n_blocks, bool movable)
{
    const struct mem_policy *policy = policies[row].policy;
    uint64_t seed = 1;
    size_t n_bytes = ((size_t)n_blocks + 4 * N_ROUNDS) * LARGEST;
    arena_open(test, policy, (struct mem_params){.n_bytes = n_bytes}, 0);
    for (int i = 0; i < n_blocks; i++) {
        size_t size = 1 + random_below(&seed, LARGEST >> random_below(&seed, 6));
        blocks[i] = movable ? policy->movable->alloc(test->arena, size, &blocks[i])
                            : policy->alloc(test->arena, size);
    }
    for (int i = 0; i < n_blocks; i++) {
        if (random_below(&seed, 3) == 0) {
            policy->free(test->arena, blocks[i]);
            blocks[i] = NULL;
        }
    }
}

/* ---- Calls on one block ---- */

enum call { ALLOC, ALIGNED, REFUSED, FREE, RESIZE, SLIDE, FIND, MEASURE, N_CALLS };

static const char *const call_names[N_CALLS] = {"alloc",  "alloc_aligned", "a refusal", "free",
                                                "resize", "slide",         "find",      "measure"};

static void count_calls(int row, int n_blocks, long most[N_CALLS])
{
    struct test_arena test;
    open_fragmented(&test, row, n_blocks, false);
    const struct mem_policy *policy = test.policy;
    struct mem_arena *arena = test.arena;
    uint64_t seed = 2;
    for (int round = 0; round < N_ROUNDS; round++) {
        void **block = &blocks[random_below(&seed, n_blocks)], *moved = NULL;
        size_t size = 1 + random_below(&seed, LARGEST >> random_below(&seed, 6));
        bool resized;
        COUNT(most[MEASURE], policy->measure(arena));
        COUNT(most[REFUSED], policy->alloc(arena, arena->size));
        if (!*block && round % 2) {
            COUNT(most[ALLOC], *block = policy->alloc(arena, size));
        } else if (!*block) {
            size_t alignment = MEM_PAGE >> random_below(&seed, 9);
            COUNT(most[ALIGNED], *block = policy->alloc_aligned(arena, size, alignment));
        } else if (round % 2) {
            COUNT(most[FIND], policy->find(arena, *block));
            COUNT(most[FREE], policy->free(arena, *block));
            *block = NULL;
        } else {
            COUNT(most[RESIZE], resized = policy->resize(arena, *block, size));
            if (!resized && policy->slide)
                COUNT(most[SLIDE], moved = policy->slide(arena, *block, size));
            *block = moved ? moved : *block;
        }
    }
    if (policy->rewind)
        COUNT(most[FREE], policy->rewind(arena, 0));
    arena_close(&test);
}

START_TEST(calls_on_one_block_keep_their_cost)
{
    long few[N_CALLS] = {0}, many[N_CALLS] = {0};
    count_calls(_i, FEW, few);
    count_calls(_i, MANY, many);
    ck_assert_int_gt(few[ALLOC], 0);
    for (int call = 0; call < N_CALLS; call++)
        assert_grows_within(_i, call_names[call], few[call], many[call], policies[_i].growth);
}
END_TEST

/* ---- Aligned requests among holes that are all long enough, and all misaligned ---- */

struct aligned_costs {
    long served, refused, anywhere;
};

static struct aligned_costs count_aligned(int row, int n_holes)
{
    enum { SIZE = 64, ALIGNMENT = 2 * SIZE };
    struct aligned_costs most = {0};
    struct test_arena test;
    const struct mem_policy *policy = policies[row].policy;
    arena_open(&test, policy, (struct mem_params){.n_bytes = (n_holes + 1) * ALIGNMENT}, 0);
    for (int i = 0; i < 2 * n_holes; i++)
        policy->alloc(test.arena, SIZE);
    for (int i = 0; i < n_holes; i++)
        policy->free(test.arena, test.arena->base + i * ALIGNMENT + SIZE);

    void *block;
    COUNT(most.served, block = policy->alloc_aligned(test.arena, SIZE, ALIGNMENT));
    ck_assert_ptr_eq(block, test.arena->base + n_holes * ALIGNMENT);
    COUNT(most.refused, block = policy->alloc_aligned(test.arena, SIZE, ALIGNMENT));
    ck_assert_ptr_null(block);
    COUNT(most.anywhere, block = policy->alloc_aligned_anywhere(test.arena, SIZE, ALIGNMENT));
    ck_assert_ptr_null(block);
    arena_close(&test);
    return most;
}

START_TEST(only_the_last_resort_tries_every_hole)
{
    struct aligned_costs few = count_aligned(_i, FEW), many = count_aligned(_i, MANY);
    assert_grows_within(_i, "served", few.served, many.served, LOGARITHMIC);
    assert_grows_within(_i, "refused", few.refused, many.refused, LOGARITHMIC);
    ck_assert_int_gt(many.anywhere, MANY);
}
END_TEST

/* ---- Calls on every block ---- */

static int ignore_block(void *context, struct mem_span span, bool used)
{
    (void)context, (void)span, (void)used;
    return 0;
}

struct whole_costs {
    long walk, check, compact;
};

static struct whole_costs count_whole(int row, int n_blocks)
{
    struct whole_costs most = {0};
    struct test_arena test;
    open_fragmented(&test, row, n_blocks, row < N_FITS);
    COUNT(most.walk, test.policy->walk(test.arena, ignore_block, NULL));
    COUNT(most.check, test.policy->check(test.arena, &test.config));
    if (row < N_FITS)
        COUNT(most.compact, test.policy->movable->compact(test.arena, NULL, NULL));
    arena_close(&test);
    return most;
}

START_TEST(calls_on_every_block_keep_their_cost_for_each)
{
    enum { TIMES = MANY / FEW };
    struct whole_costs few = count_whole(_i, FEW), many = count_whole(_i, MANY);
    assert_grows_within(_i, "walk", few.walk, many.walk / TIMES, BOUNDED);
    assert_grows_within(_i, "check", few.check, many.check / TIMES, BOUNDED);
    assert_grows_within(_i, "compact", few.compact, many.compact / TIMES, LOGARITHMIC);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("costs");
    TCase *costs = add_case(suite, "costs");
    tcase_add_loop_test(costs, calls_on_one_block_keep_their_cost, 0, COUNT_OF(policies));
    tcase_add_loop_test(costs, only_the_last_resort_tries_every_hole, 0, N_SEARCHING);
    tcase_add_loop_test(costs, calls_on_every_block_keep_their_cost_for_each, 0,
                        COUNT_OF(policies));
    return suite;
}
