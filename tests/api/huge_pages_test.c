/* Which memory the library advises the system to give huge pages, and which it bars from them. */
#include "api/fake_os.h"
#include "support/trees.h"

#include <sys/mman.h>
#include <unistd.h>

enum { DENSE = 40 * MIB, ARRAY = 64 * MIB, BUFFER = 256 * KIB };
enum { FIXED, GROWING, N_SHAPES };

enum advice { NO_ADVICE, ADVISED_SMALL, ADVISED_HUGE };

static enum advice advice_at(const void *address)
{
    FILE *maps = fopen("/proc/self/smaps", "r");
    REQUIRE(maps != NULL);
    enum advice advice = NO_ADVICE;
    bool is_there = false;
    for (char line[512], *rest; fgets(line, sizeof line, maps);) {
        uintptr_t from = strtoull(line, &rest, 16);
        if (*rest == '-')
            is_there = (uintptr_t)address - from < strtoull(rest + 1, NULL, 16) - from;
        else if (is_there && strncmp(line, "VmFlags:", 8) == 0)
            advice = strstr(line, " hg") ? ADVISED_HUGE : strstr(line, " nh") ? ADVISED_SMALL : 0;
    }
    (void)fclose(maps);
    return advice;
}

/* Not the POSIX build, a kernel without huge pages, or an emulator. */
static bool takes_advice(void)
{
#ifdef MEM_POSIX
    return false;
#else
    char *page = new_buffer(getpagesize());
    return madvise(page, getpagesize(), MADV_HUGEPAGE) == 0 && advice_at(page) == ADVISED_HUGE;
#endif
}

#define assert_advice(address, advice)                                                             \
    ck_assert_int_eq(advice_at(address), takes_advice() ? (advice) : NO_ADVICE)

static int open_shape(int shape)
{
    pass_time(0);
    int heap = shape == FIXED ? open_heap(GENERAL, 0, 400 * MIB)
                              : open_growing(MEM_OS, GENERAL, 0, MEM_NO_LIMIT);
    warm_cache(&heap); /* so that it makes slabs */
    return heap;
}

START_TEST(a_small_heap_gets_none)
{
    assert_advice(alloc_chain(open_shape(_i), 1000, 1000).head, ADVISED_SMALL);
}
END_TEST

START_TEST(many_small_objects_get_them_and_sparse_buffers_after_those_do_not)
{
    int heap = open_shape(_i);
    assert_advice(alloc_chain(heap, 1000, DENSE / 1000).head, ADVISED_HUGE);
    long n_huge = 0;
    for (int i = 0; i < 100; i++)
        n_huge += advice_at(alloc_chain(heap, BUFFER, 10).head) == ADVISED_HUGE;
    ck_assert_int_le(10 * n_huge * BUFFER, DENSE / 2);
}
END_TEST

/* Where a slab lies against a huge page's edge depends on its size, and on the heap's address. */
static const long object_sizes[] = {48, 1000, 3000, 7000};

START_TEST(a_fixed_heap_that_stays_dense_gets_them_without_gaps)
{
    enum { START = 12 * MIB };
    long size = object_sizes[_i];
    int heap = open_shape(FIXED);
    (void)alloc_chain(heap, size, START / size);
    for (long used = START; used < DENSE; used += MIB)
        assert_advice(alloc_chain(heap, size, MIB / size).head, ADVISED_HUGE);
}
END_TEST

START_TEST(pages_that_go_back_are_barred_so_that_they_stay_away)
{
    int heap = open_shape(_i);
    struct chain objects = alloc_chain(heap, 1000, DENSE / 1000);
    char *kept = objects.head;
    objects.head = *(void **)kept;
    objects.length--;
    free_chain(objects);
    assert_advice(kept, ADVISED_SMALL);
}
END_TEST

START_TEST(a_large_array_is_left_to_the_systems_setting)
{
    int heap = open_shape(_i);
    assert_advice(must_alloc(heap, ARRAY) + ARRAY / 2, NO_ADVICE);
    char *grown = must_alloc(heap, BUFFER);
    for (long size = 2L * BUFFER; size <= ARRAY; size *= 2)
        REQUIRE((grown = memrealloc(heap, grown, size)) != NULL);
    assert_advice(grown + ARRAY / 2, NO_ADVICE);
}
END_TEST

START_TEST(the_option_overrides_both)
{
    ck_assert_int_eq(memoption(MEM_HUGE_PAGES, 0), 0);
    int heap = open_shape(_i);
    assert_advice(alloc_chain(heap, 1000, DENSE / 1000).head, ADVISED_SMALL);
    assert_advice(must_alloc(heap, ARRAY) + ARRAY / 2, ADVISED_SMALL);
    ck_assert_int_eq(memoption(MEM_HUGE_PAGES, 1), 0);
    assert_advice(must_alloc(open_shape(_i), ARRAY) + ARRAY / 2, ADVISED_HUGE);
}
END_TEST

START_TEST(options_refuse_what_they_do_not_know)
{
    ASSERT_MISUSE(memoption(MEM_HUGE_PAGES, 2));
    ASSERT_MISUSE(memoption(MEM_BACKGROUND, -1));
    ASSERT_MISUSE(memoption(0, 0));
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("huge pages");
    TCase *tests = add_reporting_case(suite);
    tcase_add_loop_test(tests, a_small_heap_gets_none, 0, N_SHAPES);
    tcase_add_loop_test(tests, many_small_objects_get_them_and_sparse_buffers_after_those_do_not, 0,
                        N_SHAPES);
    tcase_add_loop_test(tests, a_fixed_heap_that_stays_dense_gets_them_without_gaps, 0,
                        COUNT_OF(object_sizes));
    tcase_add_loop_test(tests, pages_that_go_back_are_barred_so_that_they_stay_away, 0, N_SHAPES);
    tcase_add_loop_test(tests, a_large_array_is_left_to_the_systems_setting, 0, N_SHAPES);
    tcase_add_loop_test(tests, the_option_overrides_both, 0, N_SHAPES);
    tcase_add_test(tests, options_refuse_what_they_do_not_know);
    return suite;
}
