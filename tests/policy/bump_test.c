/* The bump policy, against a position that moves a byte at a time. */
#include "base/bits.h"
#include "support/offsets.h"
#include "support/suite.h"

static struct test_arena heap;
static long position, newest, kept;

static void open_bump(size_t n_bytes)
{
    arena_open(&heap, &mem_bump_policy, (struct mem_params){.n_bytes = n_bytes}, MEM_ALIGN);
    position = kept = 0;
    newest = NO_BLOCK;
}

/* Where a request would land. */
static long model_place(size_t size, size_t alignment)
{
    while (alignment < MEM_ALIGN && 2 * alignment <= size)
        alignment *= 2;
    long offset = position;
    while ((uintptr_t)(heap.arena->base + offset) % alignment != 0)
        offset++;
    return offset + size <= heap.arena->size ? offset : NO_BLOCK;
}

static void step_alloc(size_t size, size_t alignment)
{
    long offset =
        alignment > 1 ? block_alloc_aligned(&heap, size, alignment) : block_alloc(&heap, size);
    if (offset != model_place(size, alignment))
        ck_abort_msg("%zu bytes aligned to %zu landed at %ld", size, alignment, offset);
    if (offset != NO_BLOCK) {
        newest = offset;
        position = offset + (long)size;
    }
}

static void step_resize(size_t size)
{
    long end = position;
    position = newest;
    bool fits = model_place(size, 1) == newest;
    if (block_resize(&heap, newest, size) != fits)
        ck_abort_msg("resizing %ld to %zu should give %d", newest, size, fits);
    position = fits ? newest + (long)size : end;
    position = position > kept ? position : kept;
}

static void assert_model_holds(void)
{
    long size = (long)heap.arena->size;
    const struct piece pieces[] = {{0, position, true}, {position, size - position, false}};
    pieces_assert_walked(&heap, pieces + (position == 0), (position > 0) + (position < size));
    size_t largest = mem_bump_policy.measure(heap.arena).largest;
    if ((largest > 0 && model_place(largest, 1) == NO_BLOCK) ||
        model_place(largest + 1, 1) != NO_BLOCK)
        ck_abort_msg("largest is %zu at position %ld", largest, position);
}

START_TEST(random_operations_match_the_model)
{
    uint64_t seed = _i;
    open_bump(1 + 37 * _i);
    for (int step = 0; step < 3000; step++) {
        size_t size = skewed_size(&seed, 100);
        unsigned choice = random_below(&seed, 10);
        if (choice == 0) {
            position = kept = random_below(&seed, position + 1);
            mem_bump_policy.rewind(heap.arena, position);
            newest = newest < position ? newest : NO_BLOCK;
        } else if (choice == 1 && newest != NO_BLOCK) {
            step_resize(size);
        } else {
            step_alloc(size, choice == 2 ? 1u << random_below(&seed, 10) : 1);
        }
        assert_model_holds();
    }
    arena_close(&heap);
}
END_TEST

START_TEST(only_the_newest_block_can_be_resized)
{
    open_bump(1024);
    ck_assert_int_eq(block_alloc(&heap, 32), 0);
    ck_assert_int_eq(block_alloc(&heap, 32), 32);
    ck_assert(!block_resize(&heap, 0, 16));
    ck_assert(block_resize(&heap, 32, 992));
    ck_assert(!block_resize(&heap, 32, 993));
    mem_bump_policy.rewind(heap.arena, 32);
    ck_assert(!block_resize(&heap, 32, 16));
    ck_assert(!block_resize(&heap, 0, 16));
    arena_close(&heap);
}
END_TEST

START_TEST(all_that_is_used_is_one_block_and_frees_do_nothing)
{
    open_bump(1024);
    ck_assert_int_eq(block_alloc(&heap, 3), 0);
    ck_assert_int_eq(block_alloc(&heap, 20), 16);
    ck_assert(block_free(&heap, 16) && block_free(&heap, 500));
    struct mem_span found = mem_bump_policy.find(heap.arena, heap.arena->base + 35);
    ck_assert_ptr_eq(found.start, heap.arena->base);
    ck_assert_uint_eq(found.size, 36);
    ck_assert_ptr_null(mem_bump_policy.find(heap.arena, heap.arena->base + 36).start);
    arena_close(&heap);
}
END_TEST

START_TEST(huge_requests_fail_cleanly)
{
    open_bump(1024);
    size_t alignment = (size_t)1 << highest_bit(MEM_MAX_REQUEST);
    ck_assert_int_eq(block_alloc(&heap, MEM_MAX_REQUEST), NO_BLOCK);
    ck_assert_int_eq(block_alloc_aligned(&heap, MEM_MAX_REQUEST, alignment), NO_BLOCK);
    ck_assert_int_eq(block_alloc_aligned(&heap, 1, alignment), NO_BLOCK);
    assert_model_holds();
    arena_close(&heap);
}
END_TEST

START_TEST(a_damaged_position_is_a_fault)
{
    open_bump(1024);
    step_alloc(100, 64);
    heap.arena->used_bytes = 1025;
    ck_assert(damage_is_noticed(&heap));
    heap.arena->used_bytes = newest;
    ck_assert(damage_is_noticed(&heap));
    arena_close(&heap);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("bump");
    TCase *tests = add_case(suite, "bump");
    tcase_add_loop_test(tests, random_operations_match_the_model, 0, 16);
    tcase_add_test(tests, only_the_newest_block_can_be_resized);
    tcase_add_test(tests, all_that_is_used_is_one_block_and_frees_do_nothing);
    tcase_add_test(tests, huge_requests_fail_cleanly);
    tcase_add_test(tests, a_damaged_position_is_a_fault);
    return suite;
}
