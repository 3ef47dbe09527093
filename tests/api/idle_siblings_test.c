/* A shortage visits only the children that may have something to give back. */
#include "support/trees.h"

#include <sys/mman.h>
#include <unistd.h>

enum { N_CHILDREN = 300, BLOCK = 20 * KIB };

/* The search clears its records as it goes, so each round tests that they were made again. */
START_TEST(a_shortage_finds_each_child_with_slack_every_time)
{
    int root = open_growing(MEM_OS, _i, 0, MEM_NO_LIMIT), children[N_CHILDREN];
    int middle = open_growing(root, TLSF, 0, MEM_NO_LIMIT);
    for (int i = 0; i < N_CHILDREN; i++)
        children[i] = open_growing(i % 2 ? root : middle, TLSF, 0, MEM_NO_LIMIT);
    long idle_held = held_by(children[0]);

    uint64_t seed = 1;
    for (int round = 0; round < 5; round++) {
        for (int i = 0; i < N_CHILDREN; i++)
            if (random_below(&seed, 2))
                memfree(must_alloc(children[i], BLOCK));
        for (int i = 0; i < N_CHILDREN; i++) {
            if (random_below(&seed, 4) != 0)
                continue;
            REQUIRE(memdestroy(children[i]) == 0);
            children[i] = open_growing(i % 2 ? root : middle, TLSF, 0, MEM_NO_LIMIT);
        }
        REQUIRE(memlimit(root, 0) == 0 && memlimit(root, MEM_NO_LIMIT) == 0);
        for (int i = 0; i < N_CHILDREN; i++)
            REQUIRE(held_by(children[i]) == idle_held);
    }
}
END_TEST

/* Leaves the page of the block that it stops at. */
static int find_middle_page(const struct mem_block *block, void *page)
{
    static int n_seen;
    *(char **)page = (char *)block->address - (uintptr_t)block->address % (uintptr_t)getpagesize();
    return ++n_seen == N_CHILDREN;
}

/* Some idle children lie in a page that faults. */
START_TEST(and_reads_none_of_the_others)
{
    int parent = open_heap(TLSF, 0, 16 * MIB);
    for (int i = 0; i < 2 * N_CHILDREN; i++)
        (void)open_growing(parent, TLSF, 0, MEM_NO_LIMIT);
    int busy = open_growing(parent, TLSF, 0, MEM_NO_LIMIT);
    memfree(must_alloc(busy, BLOCK));
    char *page;
    REQUIRE(held_by(busy) > BLOCK && memwalk(parent, find_middle_page, (void *)&page) == 1);
    REQUIRE(mprotect(page, 1, PROT_NONE) == 0);
    ASSERT_FULL(memalloc(parent, 32 * MIB));
    REQUIRE(mprotect(page, 1, PROT_READ | PROT_WRITE) == 0);
    ck_assert_int_lt(held_by(busy), BLOCK);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("idle siblings");
    TCase *tests = add_reporting_case(suite);
    add_for_parents(tests, a_shortage_finds_each_child_with_slack_every_time);
    tcase_add_test(tests, and_reads_none_of_the_others);
    return suite;
}
