/* A huge page comes in whole. Where the kernel has none, nothing here is ever resident. */
#include "api/fake_os.h"
#include "support/trees.h"

#include <unistd.h>

START_TEST(the_part_that_no_block_reached_goes_back_too)
{
    enum { BLOCK = 9000, HUGE_PAGE = 2 * MIB, N_SWEEPS = 20 };
    int heap = open_growing(MEM_OS, TLSF, 0, MEM_NO_LIMIT);
    REQUIRE(memkeep(heap, 1000) == 0);
    pass_time(0);

    /* Stop early in a new piece. */
    struct chain chain = {NULL, 0};
    for (long in_last = 0, held = 0; held < 12L * MIB || in_last < 20; in_last++) {
        void **block = (void **)memset(must_alloc(heap, BLOCK), 1, BLOCK);
        *block = chain.head;
        chain = (struct chain){(void *)block, chain.length + 1};
        in_last = held_by(heap) == held ? in_last : 0;
        held = held_by(heap);
    }
    char *beyond = must_alloc(heap, BLOCK) + BLOCK + getpagesize();
    free_chain(chain);
    for (int i = 0; i < N_SWEEPS; i++) {
        pass_time(500);
        memfree(must_alloc(heap, SMALL));
    }
    ck_assert_int_eq(resident_bytes(beyond, HUGE_PAGE / 2), 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("huge pages");
    tcase_add_test(add_reporting_case(suite), the_part_that_no_block_reached_goes_back_too);
    return suite;
}
