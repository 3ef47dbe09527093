/* The buddy policy, against a list of pieces that is searched from its start. */
#include "policy/buddy/buddy.h"
#include "support/offsets.h"
#include "support/suite.h"

#include <string.h>
#include <sys/mman.h>

static struct test_arena heap;

static void open_buddy(size_t n_bytes, int page, size_t skew)
{
    arena_open(&heap, &mem_buddy_policy, (struct mem_params){n_bytes, page, NULL}, skew);
}

static size_t largest(void)
{
    return mem_buddy_policy.measure(heap.arena).largest;
}

/* ---- The model ---- */

static struct pieces model;
static long origin; /* the offset from which blocks are a multiple of their size */

static long rounded(size_t size)
{
    size_t block = heap.config.unit;
    while (block < size)
        block *= 2;
    return (long)block;
}

static void model_open(void)
{
    long size = (long)heap.arena->size;
    origin = (long)padding_before(heap.arena->base, min_size(rounded(size + 1) / 2, MEM_PAGE));
    model.count = 0;
    for (long offset = 0; offset < size;) {
        long hole = rounded(size);
        while ((offset - origin) % hole != 0 || offset + hole > size)
            hole /= 2;
        model.at[model.count++] = (struct piece){offset, hole, false};
        offset += hole;
    }
}

static bool can_hold(const struct piece *piece, long offset, long size)
{
    return !piece->used && offset >= piece->offset && (offset - origin) % size == 0 &&
           offset + size <= piece->offset + piece->size;
}

static long model_lowest(long size, size_t alignment)
{
    for (const struct piece *piece = model.at; piece < model.at + model.count; piece++) {
        long offset =
            piece->offset + (long)padding_before(heap.arena->base + piece->offset, alignment);
        if (can_hold(piece, offset, size))
            return offset;
    }
    return NO_BLOCK;
}

static bool model_take(long offset, long size)
{
    int i = 0;
    while (i < model.count && !can_hold(&model.at[i], offset, size))
        i++;
    if (i == model.count)
        return false;
    while (model.at[i].size > size) {
        model.at[i].size /= 2;
        memmove(&model.at[i + 1], &model.at[i], (model.count++ - i) * sizeof model.at[0]);
        model.at[i + 1].offset += model.at[i].size;
        i += offset >= model.at[i + 1].offset;
    }
    return model.at[i].used = true;
}

static void model_free(int i)
{
    model.at[i].used = false;
    for (;;) {
        long size = model.at[i].size;
        i -= (model.at[i].offset - origin) % (2 * size) != 0;
        if (i < 0 || i + 1 == model.count || model.at[i].used || model.at[i + 1].used ||
            model.at[i].size != model.at[i + 1].size)
            return;
        model.at[i].size *= 2;
        memmove(&model.at[i + 1], &model.at[i + 2], (--model.count - i - 1) * sizeof model.at[0]);
    }
}

static void step_alloc(size_t size)
{
    long expected = model_lowest(rounded(size), 1);
    if ((size <= largest()) != (expected != NO_BLOCK))
        ck_abort_msg("largest is %zu, which is wrong about %zu", largest(), size);
    long offset = block_alloc(&heap, size);
    if (offset != expected)
        ck_abort_msg("%zu bytes landed at %ld, not %ld", size, offset, expected);
    if (offset != NO_BLOCK)
        model_take(offset, rounded(size));
}

static void step_alloc_aligned(size_t size, size_t alignment)
{
    bool possible = model_lowest(rounded(size), alignment) != NO_BLOCK;
    long offset = block_alloc_aligned(&heap, size, alignment);
    if (possible != (offset != NO_BLOCK) ||
        (possible && (padding_before(heap.arena->base + offset, alignment) != 0 ||
                      !model_take(offset, rounded(size)))))
        ck_abort_msg("%zu bytes aligned to %zu landed at %ld", size, alignment, offset);
}

static void step_resize(int i, size_t size)
{
    struct piece old = model.at[i];
    model_free(i);
    bool fits = model_take(old.offset, rounded(size));
    if (!fits)
        model_take(old.offset, old.size);
    if (block_resize(&heap, old.offset, size) != fits)
        ck_abort_msg("resizing %ld to %zu should give %d", old.offset, size, fits);
}

static void step_free(int i)
{
    if (!block_free(&heap, model.at[i].offset))
        ck_abort_msg("a good free at %ld was refused", model.at[i].offset);
    model_free(i);
}

static void step_request(size_t size, uint64_t *seed)
{
    enum { ALIGNMENT_ORDERS = 16 };
    if (random_below(seed, 5) == 0)
        step_alloc_aligned(size, (size_t)1 << random_below(seed, ALIGNMENT_ORDERS));
    else
        step_alloc(size);
}

static const struct piece_model STEPS = {&heap,        &model,      model_open,
                                         step_request, step_resize, step_free};

/* ---- Tests ---- */

static const struct {
    size_t n_bytes;
    int page;
    size_t skew;
} ARENAS[] = {
    {16, 16, 0},       {1024, 64, 0},        {1024, 16, 0},      {3400, 16, 2416},
    {3400, 16, 656},   {700, 1, 48},         {40000, 1, 16},     {300000, 1, 4080},
    {65536, 16, 0},    {100000, 16, 4080},   {262144, 16, 4096}, {500000, 64, 1088},
    {131072, 2, 8192}, {400000, 8192, 4096}, {32768, 16, 0},     {32784, 16, 16},
};

START_TEST(random_operations_match_the_model)
{
    open_buddy(ARENAS[_i].n_bytes, ARENAS[_i].page, ARENAS[_i].skew);
    ck_assert_int_eq(mprotect(heap.arena->base - ARENAS[_i].skew, heap.arena->size, PROT_NONE), 0);
    pieces_exercise(&STEPS, _i);
    arena_close(&heap);
}
END_TEST

START_TEST(requests_take_the_lowest_address)
{
    open_buddy(1024, 64, 0);
    ck_assert_int_eq(block_alloc(&heap, 100), 0);
    ck_assert_int_eq(block_alloc(&heap, 64), 128);
    ck_assert_int_eq(block_alloc(&heap, 200), 256);
    ck_assert_int_eq(block_alloc(&heap, 64), 192);

    /* The larger hole wins, because it is lower. */
    ck_assert(block_free(&heap, 0) && block_free(&heap, 192));
    ck_assert_int_eq(block_alloc(&heap, 64), 0);
    arena_close(&heap);
}
END_TEST

START_TEST(one_block_can_take_the_whole_arena)
{
    size_t size = (size_t)16 << _i;
    open_buddy(size, 0, 0);
    ck_assert_int_eq(block_alloc(&heap, size + 1), NO_BLOCK);
    ck_assert_int_eq(block_alloc(&heap, MEM_MAX_REQUEST), NO_BLOCK);
    ck_assert_int_eq(block_alloc(&heap, size), 0);
    ck_assert_int_eq(block_alloc(&heap, 1), NO_BLOCK);
    ck_assert(block_resize(&heap, 0, 1));
    ck_assert_uint_eq(mem_buddy_policy.measure(heap.arena).free_blocks, _i);
    ck_assert(block_resize(&heap, 0, size));
    ck_assert(block_free(&heap, 0));
    ck_assert(!block_free(&heap, 0));
    ck_assert_uint_eq(largest(), size);
    arena_close(&heap);
}
END_TEST

START_TEST(bytes_before_the_first_boundary_are_served_apart)
{
    enum { LEAD = 48, MAIN = 65536 };
    open_buddy(LEAD + MAIN, 0, MEM_PAGE - LEAD);
    ck_assert_int_eq(block_alloc(&heap, MAIN), LEAD);
    ck_assert_int_eq(block_alloc(&heap, 32), 16);
    ck_assert_int_eq(block_alloc(&heap, 16), 0);
    ck_assert_uint_eq(heap.arena->used_bytes, heap.arena->size);
    arena_close(&heap);
}
END_TEST

START_TEST(alignment_is_sure_up_to_4096_and_then_depends_on_addresses)
{
    open_buddy(65536, 0, MEM_PAGE);
    ck_assert(mem_buddy_policy.admits(&heap.config, 1, 4096));
    ck_assert(!mem_buddy_policy.admits(&heap.config, 1, 8192));
    ck_assert_int_eq(block_alloc_aligned(&heap, 1, 4096), 0);
    ck_assert_int_eq(block_alloc_aligned(&heap, 4096, 32768) % 32768, 32768 - 4096);
    ck_assert_int_eq(block_alloc_aligned(&heap, 8192, 8192), NO_BLOCK);
    ck_assert_int_eq(block_alloc(&heap, 16), 16);
    arena_close(&heap);
}
END_TEST

START_TEST(bad_parameters_are_refused)
{
    static const struct {
        struct mem_params params;
        const char *cause;
        long value;
    } cases[] = {
        {{1024, 12, NULL}, "page size", 12},
        {{1024, -16, NULL}, "page size", -16},
        {{1000, 0, NULL}, "power of two", 1000},
        {{1024, 2048, NULL}, "power of two", 1024},
    };
    for (int i = 0; i < COUNT_OF(cases); i++) {
        struct mem_refusal refusal =
            mem_buddy_policy.configure(&heap.config, &cases[i].params, true);
        ck_assert_ptr_nonnull(strstr(refusal.format, cases[i].cause));
        ck_assert_int_eq(refusal.values[0], cases[i].value);
    }
    ck_assert_int_eq(mem_buddy_policy.configure(&heap.config, &cases[0].params, true).values[1],
                     4096);
    ck_assert_ptr_null(mem_buddy_policy.configure(&heap.config, &cases[2].params, false).format);
}
END_TEST

START_TEST(control_data_is_small_and_never_shrinks)
{
    struct mem_config config = {.unit = 16};
    ck_assert_uint_le(mem_buddy_policy.plan(&config, 4096).control, 640);
    size_t previous = 0;
    for (size_t size = 16; size < MEM_MAX_ARENA; size += align_up(size / 64 + 1, 16)) {
        size_t control = mem_buddy_policy.plan(&config, size).control;
        if (control < previous || control > 2048 + size / 40)
            ck_abort_msg("%zu bytes of control data for %zu", control, size);
        previous = control;
    }
}
END_TEST

START_TEST(every_flipped_bit_is_noticed)
{
    uint64_t seed = _i;
    open_buddy(_i ? 5000 : 2500, 1, _i ? 4000 : 0);
    model_open();
    pieces_churn(&STEPS, &seed, 100, 300);

    struct buddy *self = (struct buddy *)heap.arena;
    assert_scribbles_survived(&heap, &seed);
    ASSERT_FIELD_GUARDED(&heap, self->arena.used_bytes);
    ASSERT_FIELD_GUARDED(&heap, self->n_blocks);
    ASSERT_FIELD_GUARDED(&heap, self->n_holes);
    ASSERT_FIELD_GUARDED(&heap, self->geometry);
    struct buddy_row *end = self->rows + self->geometry.n_orders;
    for (struct buddy_row *row = self->rows; row < end; row++) {
        /* A bound that is too low does no harm. */
        assert_each_flip_noticed(&heap, row, offsetof(struct buddy_row, larger_from));
        size_t bound = row->larger_from;
        row->larger_from = row + 1 < end ? min_size(row[1].lowest, row[1].larger_from) + 1 : 0;
        ck_assert(damage_is_noticed(&heap) || (row + 1 < end && row->larger_from == 0));
        row->larger_from = bound;
    }
    size_t last_start = self->geometry.n_pages + self->geometry.starts_skew;
    assert_each_flip_noticed(
        &heap, end, (char *)&self->geometry.starts[last_start / MEM_WORD_BITS + 1] - (char *)end);
    arena_close(&heap);
}
END_TEST

Suite *test_suite(void)
{
    enum { ORDERS_TO_256_MIB = 25 };
    Suite *suite = suite_create("buddy");
    TCase *tests = add_case(suite, "buddy");
    tcase_add_loop_test(tests, random_operations_match_the_model, 0, COUNT_OF(ARENAS));
    tcase_add_test(tests, requests_take_the_lowest_address);
    tcase_add_loop_test(tests, one_block_can_take_the_whole_arena, 0, ORDERS_TO_256_MIB);
    tcase_add_test(tests, bytes_before_the_first_boundary_are_served_apart);
    tcase_add_test(tests, alignment_is_sure_up_to_4096_and_then_depends_on_addresses);
    tcase_add_test(tests, bad_parameters_are_refused);
    tcase_add_test(tests, control_data_is_small_and_never_shrinks);
    tcase_add_loop_test(tests, every_flipped_bit_is_noticed, 0, 2);
    return suite;
}
