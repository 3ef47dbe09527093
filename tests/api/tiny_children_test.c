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

START_TEST(one_whose_limit_is_raised_gives_pages_back_like_any_other)
{
    enum { BLOCK = 10 * KIB, N_BLOCKS = 200 };
    struct child child = open_child(open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT));
    REQUIRE(memlimit(child.heap, MEM_NO_LIMIT) == 0);
    char *blocks[N_BLOCKS];
    for (int i = 0; i < N_BLOCKS; i++)
        blocks[i] = memset(must_alloc(child.heap, BLOCK), 1, BLOCK);
    for (int i = 0; i < N_BLOCKS; i++)
        if (i % 10 != 0)
            memfree(blocks[i]);
    REQUIRE(memtrim(child.heap) > 0);
    long resident = 0;
    for (int i = 0; i < N_BLOCKS; i++)
        resident += resident_bytes(blocks[i], BLOCK);
    ck_assert_int_lt(resident, N_BLOCKS * BLOCK / 5);
    ASSERT_SOUND(child.heap);
    close_child(&child);
}
END_TEST

/* Not every parent can resize the piece of such a block. */
START_TEST(a_large_block_that_shrinks_gives_its_room_up_under_any_parent)
{
    enum { BEFORE = 8 * MIB, AFTER = 200 * KIB };
    int parent = open_growing(MEM_OS, _i, 0, MEM_NO_LIMIT);
    int tiny = open_child(parent).heap, under_tiny = open_growing(tiny, TLSF, 0, TINY_LIMIT);
    REQUIRE(memlimit(under_tiny, MEM_NO_LIMIT) == 0 && memlimit(tiny, MEM_NO_LIMIT) == 0);
    int heaps[] = {open_growing(parent, TLSF, 0, MEM_NO_LIMIT), under_tiny};
    for (int i = 0; i < COUNT_OF(heaps); i++) {
        char *block = memrealloc(heaps[i], alloc_stamped(heaps[i], BEFORE, 1), AFTER);
        REQUIRE(block && has_stamp(block, AFTER, 1));
        ck_assert_int_lt(held_by(heaps[i]), BEFORE / 3); /* its new piece may be a huge page */
    }
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("tiny children");
    TCase *tests = add_reporting_case(suite);
    TCase *unthreaded = add_unthreaded_case(suite);
    tcase_add_loop_test(unthreaded, thousands_open_and_close_in_any_order, FROM_GROWING, N_SOURCES);
    tcase_add_test(tests, another_thread_finds_its_own_meanwhile);
    tcase_add_test(tests, one_whose_limit_is_raised_gives_pages_back_like_any_other);
    add_for_parents(tests, a_large_block_that_shrinks_gives_its_room_up_under_any_parent);
    return suite;
}
