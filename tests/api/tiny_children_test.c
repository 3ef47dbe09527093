/* Children whose limits are too small for whole pages, so that their owner is found by a search. */
#include "support/trees.h"

#include <stdatomic.h>

enum { N_CHILDREN = 5000, TINY_LIMIT = 4 * KIB };

struct child {
    int heap;
    char *block; /* NULL while it is closed */
};

static struct child open_child(int parent)
{
    int heap = open_growing(parent, TLSF, 0, TINY_LIMIT);
    return (struct child){heap, must_alloc(heap, SMALL)};
}

static void close_child(struct child *child)
{
    REQUIRE(memowner(child->block) == child->heap && memdestroy(child->heap) == 0);
    REQUIRE(memowner(child->block) != child->heap);
    child->block = NULL;
}

START_TEST(thousands_open_and_close_in_any_order)
{
    static struct child children[N_CHILDREN];
    int parent = open_source(_i, 64 * MIB);
    uint64_t seed = 1;
    for (int round = 0; round < 2; round++) {
        for (int i = 0; i < 3 * N_CHILDREN; i++) {
            struct child *child = &children[random_below(&seed, N_CHILDREN)];
            if (child->block)
                close_child(child);
            else
                *child = open_child(parent);
        }
        for (int i = 0; i < N_CHILDREN; i++)
            if (children[i].block)
                close_child(&children[i]);
    }
    ck_assert_int_eq(stats_of(parent).used_blocks, 0);
}
END_TEST

struct crowd {
    int parent;
    struct child watched;
    atomic_bool is_done;
};

static void crowd_or_watch(int index, void *context)
{
    static struct child children[N_CHILDREN];
    struct crowd *crowd = context;
    while (index != 0 && !crowd->is_done)
        REQUIRE(memowner(crowd->watched.block) == crowd->watched.heap);
    for (int i = 0; index == 0 && i < N_CHILDREN; i++)
        children[i] = open_child(crowd->parent);
    for (int i = 0; index == 0 && i < N_CHILDREN; i++)
        close_child(&children[i]);
    crowd->is_done = true;
}

START_TEST(another_thread_finds_its_own_meanwhile)
{
    struct crowd crowd = {.parent = open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT)};
    crowd.watched = open_child(crowd.parent);
    run_threads(2, crowd_or_watch, &crowd);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("tiny children");
    TCase *tests = add_reporting_case(suite);
    tcase_add_loop_test(tests, thousands_open_and_close_in_any_order, FROM_GROWING, N_SOURCES);
    tcase_add_test(tests, another_thread_finds_its_own_meanwhile);
    return suite;
}
