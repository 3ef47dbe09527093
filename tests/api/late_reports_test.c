/* Faults that are easy to let pass: those in blocks that go with their heap, and frees of what only
 * looks like an object. */
#include "support/trees.h"

enum { SIZE = 77, HEAP_BYTES = 64 * KIB };
enum { OVERRUN, WRITE_AFTER_FREE, NO_FAULT, N_FAULTS };
enum { FIXED, IN_BUFFER, GROWING, N_SHAPES };

static int open_checked(int kind, int shape)
{
    if (shape == IN_BUFFER)
        return open_heap_at(new_buffer(HEAP_BYTES), kind, MEM_CHECKED, HEAP_BYTES);
    return shape == FIXED ? open_heap(kind, MEM_CHECKED, HEAP_BYTES)
                          : open_growing(MEM_OS, kind, MEM_CHECKED, MIB);
}

/* Returns the block that it harmed, which has sound ones on both sides. */
static char *commit(int fault, int heap)
{
    alloc_chain(heap, SIZE, 30);
    char *block = must_alloc(heap, SIZE);
    alloc_chain(heap, SIZE, 30);
    if (fault != OVERRUN)
        memfree(block);
    if (fault != NO_FAULT)
        flip_bits(block + (fault == OVERRUN ? SIZE : SIZE / 2), 1);
    return block;
}

static void assert_reported(int fault, const char *call, int heap, const void *block)
{
    ck_assert_int_eq(take_reports(), fault != NO_FAULT);
    if (fault == NO_FAULT)
        return;
    assert_report_has("libmem: %s: ", call);
    assert_report_has("heap %d", heap);
    assert_report_has("%p", block);
}

START_TEST(reset_and_destroy_report_damage_and_succeed)
{
    for (int i = 0; i < N_FAULTS * N_SHAPES; i++) {
        int fault = i % N_FAULTS, heap = open_checked(_i, i / N_FAULTS);
        char *block = commit(fault, heap);
        ck_assert_int_eq(memreset(heap), 0);
        assert_reported(fault, "memreset", heap, block);
        ck_assert_int_eq(stats_of(heap).used_blocks, 0);
        ASSERT_SOUND(heap);

        block = commit(fault, heap);
        ck_assert_int_eq(memdestroy(heap), 0);
        assert_reported(fault, "memdestroy", heap, block);
        ASSERT_CLOSED(heap);
    }
}
END_TEST

START_TEST(so_does_a_heap_that_closes_with_its_host_or_parent)
{
    for (int i = 0; i < N_FAULTS * 4; i++) {
        bool is_child = i & 1, only_reset = i & 2;
        int fault = i / 4, outer = open_heap(TLSF, 0, MIB);
        int heap = is_child
                       ? open_growing(outer, _i, MEM_CHECKED, MIB)
                       : open_heap_at(must_alloc(outer, HEAP_BYTES), _i, MEM_CHECKED, HEAP_BYTES);
        char *block = commit(fault, heap);
        ck_assert_int_eq(only_reset ? memreset(outer) : memdestroy(outer), 0);
        assert_reported(fault, only_reset ? "memreset" : "memdestroy", heap, block);
        ASSERT_CLOSED(heap);
    }
}
END_TEST

START_TEST(a_write_after_free_is_reported_before_its_memory_goes_back)
{
    enum { N_BLOCKS = 600 };
    int heap = open_growing(open_source(FROM_GROWING, 4 * MIB), _i, MEM_CHECKED, MIB);
    struct chain chain = alloc_chain(heap, SIZE, N_BLOCKS);
    char *block = must_alloc(heap, SIZE);
    free_chain(chain);
    memfree(block);
    flip_bits(block + SIZE / 2, 1);
    memtrim(heap);
    ck_assert_int_eq(take_reports(), 1);
    assert_report_has("%p", (void *)block);
}
END_TEST

static int by_address(const void *left, const void *right)
{
    uintptr_t a = *(const uintptr_t *)left, b = *(const uintptr_t *)right;
    return (a > b) - (a < b);
}

/* In a full heap every object is live, so what follows one is another or is the slab's slack. */
static void free_past_each_slab(int heap, long size)
{
    static char *blocks[16 * KIB];
    size_t n_blocks = 0;
    while ((blocks[n_blocks] = memalloc(heap, size)))
        REQUIRE(++n_blocks < COUNT_OF(blocks));
    qsort(blocks, n_blocks, sizeof *blocks, by_address);
    int n_tried = 0;
    for (size_t i = 0; i + 1 < n_blocks; i++) {
        char *beyond = blocks[i] + memsize(blocks[i]);
        if (beyond == blocks[i + 1])
            continue;
        memfree(blocks[i]); /* so that a cache stands ready to take it */
        REQUIRE(memalloc(heap, size) == blocks[i]);
        ASSERT_BAD_FREE(beyond);
        ASSERT_MISUSE(memsize(beyond));
        ASSERT_MISUSE(memrealloc(heap, beyond, size));
        n_tried++;
    }
    ASSERT_FULL(memalloc(heap, size));
    ck_assert_int_gt(n_tried, 0);
    ASSERT_SOUND(heap);
}

START_TEST(the_address_after_a_slabs_last_object_is_no_block)
{
    enum { BYTES = 512 * KIB };
    static const int sizes[] = {48, 80, 112, 224};
    for (int i = 0; i < COUNT_OF(sizes); i++) {
        int list[] = {sizes[i], 0};
        unsigned flags = kind_flags[_i];
        free_past_each_slab(meminit(BYTES, flags, 1, list), sizes[i]);
        free_past_each_slab(meminit_at(new_buffer(BYTES), BYTES, flags, 1, list), sizes[i]);
        free_past_each_slab(meminit_from(MEM_OS, BYTES, flags, 1, list), sizes[i]);
    }
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("late reports");
    TCase *tests = add_reporting_case(suite);
    add_for_freeing(tests, reset_and_destroy_report_damage_and_succeed);
    add_for_freeing(tests, so_does_a_heap_that_closes_with_its_host_or_parent);
    add_for_freeing(tests, a_write_after_free_is_reported_before_its_memory_goes_back);
    add_for_caching(tests, the_address_after_a_slabs_last_object_is_no_block);
    return suite;
}
