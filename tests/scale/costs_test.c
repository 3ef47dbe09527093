/* Calls whose instructions must not depend on how many heaps there are, or how far one has grown.
 */
#include "bound/steps.h"
#include "support/trees.h"

#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { OPEN_USE_CLOSE, ALLOC, FREE, OWNER, GAUGE, N_COSTS };
static const char *const cost_names[N_COSTS] = {"opening, using and closing a child", "memalloc",
                                                "memfree", "memowner", "memgauge"};

struct setup {
    int kind;
    long n_siblings, n_blocks, limit;
};

static int open_family(long n_children)
{
    int parent = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT);
    for (long i = 0; i < n_children; i++)
        must_alloc(open_growing(parent, GENERAL, 0, MIB), SMALL);
    return parent;
}

static void open_use_close(int parent, const struct setup *setup)
{
    int child = open_growing(parent, setup->kind, 0, setup->limit);
    memfree(must_alloc(child, SMALL));
    REQUIRE(memdestroy(child) == 0);
}

/* Stepping is slow enough for timed work to fall into it. So pages are kept for ever, and memstats
 * has the siblings join their family first, which otherwise happens within half a second. */
static void make_calls(const void *context)
{
    const struct setup *setup = context;
    int parent = open_family(setup->n_siblings);
    int heap = open_growing(parent, setup->kind, 0, setup->limit);
    REQUIRE(memkeep(parent, -1) == 0 && memkeep(heap, -1) == 0);
    REQUIRE(memstats(parent, &(struct mem_stats){0}) == 0);
    struct chain chain = alloc_chain(heap, SMALL, setup->n_blocks);
    for (int i = 0; i < 100; i++) {
        open_use_close(parent, setup);
        memfree(must_alloc(heap, SMALL));
    }

    steps_begin(OPEN_USE_CLOSE);
    open_use_close(parent, setup);
    steps_end();
    steps_begin(ALLOC);
    void *block = memalloc(heap, SMALL);
    steps_end();
    steps_begin(FREE);
    memfree(block);
    steps_end();
    steps_begin(OWNER);
    int owner = memowner(chain.head);
    steps_end();
    steps_begin(GAUGE);
    long held = memgauge(parent, MEM_HELD);
    steps_end();
    REQUIRE(block && owner == heap && held > 0);
}

/* Where a block lies and what it merges with moves a count a little; a search would multiply it. */
static void assert_no_dearer(struct setup usual, struct setup large)
{
    enum { SLACK = 100 };
    struct steps few = steps_count(make_calls, &usual), many = steps_count(make_calls, &large);
    for (int i = 0; i < N_COSTS; i++)
        ck_assert_msg(few.worst[i] > 0 && many.worst[i] <= few.worst[i] * 3 / 2 + SLACK,
                      "%s takes %ld instructions, not %ld", cost_names[i], many.worst[i],
                      few.worst[i]);
}

START_TEST(a_hundred_thousand_siblings_cost_no_time)
{
    assert_no_dearer((struct setup){_i, 10, 100, MIB}, (struct setup){_i, 100000, 100, MIB});
}
END_TEST

START_TEST(nor_does_a_larger_limit)
{
    assert_no_dearer((struct setup){_i, 1, 100, MIB}, (struct setup){_i, 1, 100, MEM_NO_LIMIT});
}
END_TEST

START_TEST(nor_having_grown_a_hundredfold)
{
    assert_no_dearer((struct setup){_i, 1, 5000, MEM_NO_LIMIT},
                     (struct setup){_i, 1, 500000, MEM_NO_LIMIT});
}
END_TEST

static void fork_and_wait(void)
{
    int status;
    pid_t child = fork();
    if (child == 0)
        _exit(0);
    REQUIRE(child > 0 && waitpid(child, &status, 0) == child && status == 0);
}

static long count_faults(void)
{
    struct rusage own, children;
    REQUIRE(getrusage(RUSAGE_SELF, &own) == 0 && getrusage(RUSAGE_CHILDREN, &children) == 0);
    return own.ru_minflt + children.ru_minflt;
}

/* After a fork the first write to any page faults, so locking each heap would show. */
START_TEST(fork_and_a_threads_exit_pass_idle_heaps_by)
{
    enum { N_IDLE = 100000, FEW_FAULTS = 200 };
    int parent = open_family(N_IDLE);
    struct worker worker;
    worker_start(&worker);
    worker_run(&worker, warm_cache, &parent);
    long before = count_faults();
    fork_and_wait();
    worker_stop(&worker);
    ck_assert_int_lt(count_faults() - before, FEW_FAULTS);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("costs");
    TCase *tests = add_reporting_case(suite);
    tcase_add_loop_test(tests, a_hundred_thousand_siblings_cost_no_time, SLAB, N_KINDS);
    tcase_add_loop_test(tests, a_hundred_thousand_siblings_cost_no_time, TLSF, TLSF + 1);
    tcase_add_loop_test(tests, nor_does_a_larger_limit, SLAB, N_KINDS);
    add_for_all(tests, nor_having_grown_a_hundredfold);
    tcase_add_test(tests, fork_and_a_threads_exit_pass_idle_heaps_by);
    return suite;
}
