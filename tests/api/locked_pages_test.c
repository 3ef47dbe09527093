/* Locked pages in a hole do not keep the others from going back, however many they are. */
#include "api/fake_os.h"
#include "support/heaps.h"

#include <sys/mman.h>
#include <unistd.h>

/* A kernel may let a program lock as few as 16 pages, so this makes do with what it is given. */
START_TEST(pages_between_many_locked_ones_go_back)
{
    enum { N_LOCKED = 100, PAGES_APART = 64 };
    long page = getpagesize(), size = page * N_LOCKED * PAGES_APART;
    int heap = open_heap(TLSF, 0, 2 * size);
    char *block = must_alloc(heap, size);
    memset(block, 1, (size_t)size);
    for (long i = 0; i < N_LOCKED; i++)
        (void)mlock(block + i * PAGES_APART * page, 1);
    memfree(block);
    REQUIRE(memtrim(heap) > 0);
    ck_assert_int_le(resident_bytes(block, size), (N_LOCKED + 2) * page);
}
END_TEST

START_TEST(a_hole_that_is_all_locked_costs_few_calls)
{
    enum { SIZE = 256 * MIB, MOST_CALLS = 300 };
    int heap = open_heap(TLSF, 0, SIZE);
    fake_os.refuses_madvise = true;
    fake_os.n_refusals = 0;
    ck_assert_int_eq(memtrim(heap), 0);
    ck_assert_int_gt(fake_os.n_refusals, 0);
    ck_assert_int_le(fake_os.n_refusals, MOST_CALLS);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("locked pages");
    TCase *tests = add_reporting_case(suite);
    tcase_add_test(tests, pages_between_many_locked_ones_go_back);
    tcase_add_test(tests, a_hole_that_is_all_locked_costs_few_calls);
    return suite;
}
