/* A block that is freed again is reported, wherever it has been waiting meanwhile. */
#include "support/trees.h"

enum { HEAP_BYTES = 64 * MIB, N_BLOCKS = 3000, SIZE = 64 };
enum { FIXED, IN_BUFFER, GROWING, N_SHAPES };

static void warm(void *handle)
{
    for (int i = 0; i < 40; i++)
        free_chain(alloc_chain(*(int *)handle, SIZE, 100));
}

static int open_warm(int index)
{
    int kind = index / N_SHAPES, shape = index % N_SHAPES;
    int heap = shape == FIXED       ? open_heap(kind, 0, HEAP_BYTES)
               : shape == IN_BUFFER ? open_heap_at(new_buffer(MIB), kind, 0, MIB)
                                    : open_growing(MEM_OS, kind, 0, HEAP_BYTES);
    warm(&heap);
    return heap;
}

static int compare_addresses(const void *one, const void *other)
{
    uintptr_t a = *(const uintptr_t *)one, b = *(const uintptr_t *)other;
    return (a > b) - (a < b);
}

static void assert_no_block_comes_twice(int heap)
{
    static uintptr_t blocks[2 * N_BLOCKS];
    for (int i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = (uintptr_t)must_alloc(heap, SIZE);
    qsort(blocks, COUNT_OF(blocks), sizeof *blocks, compare_addresses);
    for (int i = 1; i < COUNT_OF(blocks); i++)
        REQUIRE(blocks[i] != blocks[i - 1]);
    ASSERT_SOUND(heap);
}

START_TEST(after_other_frees)
{
    int heap = open_warm(_i);
    for (long n_between = 0; n_between <= N_BLOCKS; n_between = 7 * n_between + 1) {
        char *block = must_alloc(heap, SIZE);
        struct chain others = alloc_chain(heap, SIZE, n_between);
        memfree(block);
        free_chain(others);
        ASSERT_BAD_FREE(block);
        warm(&heap);
    }
    assert_no_block_comes_twice(heap);
}
END_TEST

START_TEST(while_another_thread_has_it_cached)
{
    int heap = open_warm(_i);
    struct worker other;
    worker_start(&other);
    worker_run(&other, warm, &heap);
    warm(&heap);
    char *block = must_alloc(heap, SIZE);
    worker_run(&other, memfree, block);
    ASSERT_BAD_FREE(block);
    worker_stop(&other);
    assert_no_block_comes_twice(heap);
}
END_TEST

/* Its neighbours keep the slab, and this thread earns a cache again without reaching the page. */
START_TEST(after_its_page_has_gone_back)
{
    static char *blocks[20 * N_BLOCKS];
    int heap = open_heap(_i, 0, HEAP_BYTES);
    for (int i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = must_alloc(heap, SIZE);
    for (int i = 0; i < COUNT_OF(blocks); i++)
        if (i % 200 != 0)
            memfree(blocks[i]);
    REQUIRE(memtrim(heap) > 0);
    for (int i = COUNT_OF(blocks) / 2 + 1; i < COUNT_OF(blocks); i += 2002) {
        warm(&heap);
        ASSERT_BAD_FREE(blocks[i]);
    }
    assert_no_block_comes_twice(heap);
}
END_TEST

START_TEST(nor_may_it_be_resized_or_measured)
{
    int heap = open_warm(_i);
    char *block = must_alloc(heap, SIZE), *other = must_alloc(heap, SIZE);
    memfree(block);
    memfree(other);
    ck_assert_ptr_null(memrealloc(heap, block, SIZE - 1));
    ck_assert_int_eq(memsize(block), -1);
    ck_assert_int_eq(take_reports(), 2);
}
END_TEST

static __attribute__((no_sanitize_address, noinline)) uintptr_t first_word(const void *block)
{
    return *(const volatile uintptr_t *)block;
}

START_TEST(a_live_block_that_looks_free_is_freed_like_any)
{
    int heap = open_warm(_i * N_SHAPES + FIXED);
    uintptr_t *block = (uintptr_t *)must_alloc(heap, SIZE);
    memfree(block);
    uintptr_t key = first_word(block);
    REQUIRE(must_alloc(heap, SIZE) == (char *)block && key != 0);
    *block = key;
    ck_assert_int_eq(memsize(block), SIZE);
    warm(&heap);
    memfree(block);
    ck_assert_int_eq(stats_of(heap).used_blocks, 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("second free");
    TCase *tests = add_reporting_case(suite);
    tcase_add_loop_test(tests, after_other_frees, 0, N_FREEING * N_SHAPES);
    tcase_add_loop_test(tests, while_another_thread_has_it_cached, 0, N_FREEING * N_SHAPES);
    tcase_add_loop_test(tests, nor_may_it_be_resized_or_measured, 0, N_FREEING * N_SHAPES);
    add_for_caching(tests, after_its_page_has_gone_back);
    add_for_caching(tests, a_live_block_that_looks_free_is_freed_like_any);
    return suite;
}
