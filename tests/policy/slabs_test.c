/* The slab and general policies, against a list of live blocks and counts of objects. */
#include "policy/classes.h"
#include "support/arena.h"
#include "support/suite.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_LIVE = 600, STEPS = 20000, STEPS_PER_CHECK = 500 };

struct model {
    struct test_arena test;
    struct mem_span live[MOST_LIVE];
    int n_live;
};

static bool overlaps_any(const struct model *model, struct mem_span span)
{
    for (int i = 0; i < model->n_live; i++)
        if (span.start < model->live[i].start + model->live[i].size &&
            model->live[i].start < span.start + span.size)
            return true;
    return false;
}

static struct mem_span record(struct model *model, char *block, size_t size)
{
    struct mem_span span = model->test.policy->find(model->test.arena, block + size - 1);
    if (span.start != block || !arena_holds(model->test.arena, block + span.size - 1) ||
        overlaps_any(model, span))
        ck_abort_msg("a block of %zu bytes is short, outside the arena, or not free", size);
    return model->live[model->n_live++] = span;
}

static void free_one(struct model *model, int index)
{
    const struct mem_policy *policy = model->test.policy;
    struct mem_span span = model->live[index];
    model->live[index] = model->live[--model->n_live];
    if (policy->free(model->test.arena, span.start + 1) ||
        !policy->free(model->test.arena, span.start) || policy->free(model->test.arena, span.start))
        ck_abort_msg("a block must be freed once, and only by its start");
}

static void assert_agrees(const struct model *model)
{
    size_t used_bytes = 0;
    for (int i = 0; i < model->n_live; i++)
        used_bytes += model->live[i].size;
    arena_assert_sound(&model->test);
    ck_assert_uint_eq(model->test.arena->used_bytes, used_bytes);
    ck_assert_uint_eq(model->test.policy->measure(model->test.arena).used_blocks, model->n_live);
}

static void free_all(struct model *model, struct mem_usage at_first)
{
    while (model->n_live > 0)
        free_one(model, 0);
    assert_agrees(model);
    struct mem_usage usage = model->test.policy->measure(model->test.arena);
    ck_assert_uint_eq(usage.largest, at_first.largest);
    ck_assert_uint_eq(usage.free_blocks, 1);
    arena_close(&model->test);
}

/* A request has room just if a slab of its size is not full, or a frame has no live object. */
static bool slab_has_room(const struct model *model, size_t object_size)
{
    enum { MOST_FRAMES = 64 };
    const struct mem_arena *arena = model->test.arena;
    size_t slab_bytes = model->test.config.unit, n_frames = arena->size / slab_bytes;
    size_t counts[MOST_FRAMES] = {0}, sizes[MOST_FRAMES] = {0};
    for (int i = 0; i < model->n_live; i++) {
        size_t frame = (size_t)(model->live[i].start - arena->base) / slab_bytes;
        counts[frame]++;
        sizes[frame] = model->live[i].size;
    }
    for (size_t frame = 0; frame < n_frames; frame++)
        if (counts[frame] == 0 ||
            (sizes[frame] == object_size && counts[frame] < slab_bytes / object_size))
            return true;
    return false;
}

START_TEST(slab_agrees_with_the_model)
{
    static const size_t rounded[] = {8, 24, 104, 512, 1504, 4096};
    static const int listed[] = {512, 1500, 3, 100, 24, 4096, 100, 0};
    int pages = _i + 1;
    struct model model = {0};
    arena_open(&model.test, &mem_slab_policy, (struct mem_params){24 * 4096, pages, listed}, 0);
    struct mem_usage at_first = mem_slab_policy.measure(model.test.arena);
    uint64_t seed = pages;
    int n_refused = 0;

    for (int step = 0; step < STEPS; step++) {
        if (model.n_live == MOST_LIVE || (model.n_live > 0 && random_below(&seed, 100) < 42)) {
            free_one(&model, (int)random_below(&seed, model.n_live));
            continue;
        }
        uint32_t index = random_below(&seed, COUNT_OF(rounded));
        size_t below = index ? rounded[index - 1] : 0;
        size_t size = below + 1 + random_below(&seed, rounded[index] - below);
        bool has_room = slab_has_room(&model, rounded[index]);
        char *block = mem_slab_policy.alloc(model.test.arena, size);
        if ((block != NULL) != has_room ||
            (block && record(&model, block, size).size != rounded[index]))
            ck_abort_msg("step %d: a request of %zu bytes differs from the model", step, size);
        n_refused += !block;
        if (step % STEPS_PER_CHECK == 0)
            assert_agrees(&model);
    }
    ck_assert_int_gt(n_refused, 0);
    free_all(&model, at_first);
}
END_TEST

/* As a heap does it: an object, from a new slab if need be, or else a plain block. */
static void *alloc_by_class(const struct test_arena *test, size_t size, size_t alignment,
                            size_t slab_bytes)
{
    const struct mem_class_ops *classes = test->policy->classes;
    unsigned size_class = classes->class_for(&test->config, size, alignment);
    void *object = NULL;
    if (size_class != 0 && classes->take(test->arena, size_class, &object + 1, 1, NULL) == 0 &&
        classes->add_slab(test->arena, size_class, slab_bytes).start)
        ck_assert_uint_eq(classes->take(test->arena, size_class, &object + 1, 1, NULL), 1);
    return object ? object : test->policy->alloc_aligned(test->arena, size, alignment);
}

static const size_t general_sizes[] = {2000, 64 << 10, 1000000, 9 << 20, 130 << 20};

START_TEST(general_agrees_with_the_model)
{
    const struct mem_policy *policy = &mem_general_policy;
    size_t arena_size = general_sizes[_i];
    struct model model = {0};
    arena_open(&model.test, policy, (struct mem_params){arena_size, 0, NULL}, 48);
    struct mem_usage at_first = policy->measure(model.test.arena);
    ck_assert_uint_eq(at_first.largest, arena_size);
    uint64_t seed = arena_size;

    for (int step = 0; step < STEPS; step++) {
        if (model.n_live == MOST_LIVE || (model.n_live > 0 && random_below(&seed, 100) < 45)) {
            free_one(&model, (int)random_below(&seed, model.n_live));
            continue;
        }
        size_t size = 1 + random_below(&seed, 16u << random_below(&seed, 14));
        size_t alignment = (size_t)16 << (step % 4 ? 0 : random_below(&seed, 10));
        size_t largest = policy->measure(model.test.arena).largest;
        if (step % 100 == 1 && largest != 0)
            size = largest + random_below(&seed, 2);
        char *block = alloc_by_class(&model.test, size, alignment, 1024u << step % 8);
        if ((uintptr_t)block % alignment != 0 || (block && size > largest) ||
            (!block && size == largest && alignment == 16))
            ck_abort_msg("step %d: %zu bytes, of %zu at most, gave %p", step, size, largest, block);
        size_t asked = size + alignment, most_waste = asked / (asked <= 8192 ? 8 : 4);
        if (block && record(&model, block, size).size > asked + most_waste)
            ck_abort_msg("step %d: a block of %zu bytes wastes too much", step, size);
        if (block && size == largest)
            free_one(&model, model.n_live - 1);
        if (step % (STEPS_PER_CHECK * 4) == 0)
            assert_agrees(&model);
    }
    free_all(&model, at_first);
}
END_TEST

START_TEST(each_size_gets_the_smallest_class_that_holds_it)
{
    const struct mem_class_ops *classes = mem_general_policy.classes;
    const struct mem_config config = {0};
    unsigned expected = 1;
    for (size_t size = 1; size <= 1 << 20; size++) {
        expected += size > classes->size_of(&config, expected);
        if (classes->class_for(&config, size, 1) != expected)
            ck_abort_msg("size %zu is not in class %u", size, expected);
    }
    ck_assert_uint_eq(classes->count(&config, MEM_MAX_ARENA), expected);
    ck_assert_uint_eq(classes->class_for(&config, (1 << 20) + 1, 1), 0);
}
END_TEST

START_TEST(batches_come_lowest_first_and_stop_at_a_bad_object)
{
    struct test_arena test;
    arena_open(&test, &mem_slab_policy, (struct mem_params){8192, 1, (int[]){40, 0}}, 0);
    const struct mem_class_ops *classes = mem_slab_policy.classes;
    void *objects[200];
    ck_assert_uint_eq(classes->take(test.arena, 1, objects + 200, 200, NULL), 0);
    char *first = mem_slab_policy.alloc(test.arena, 40);
    ck_assert_uint_eq(classes->take(test.arena, 1, objects + 200, 200, NULL), 4096 / 40 - 1);
    ck_assert_ptr_eq(objects[199], first + 40);
    ck_assert_ptr_eq(objects[99], first + 101 * 40);
    ck_assert_uint_eq(classes->class_at(test.arena, first + 80), 1);
    ck_assert_uint_eq(classes->class_at(test.arena, first + 88), 0);
    ck_assert_uint_eq(classes->class_at(test.arena, first + 102 * 40), 0);

    objects[150] = objects[120];
    ck_assert_uint_eq(classes->give(test.arena, 1, objects + 100, 100, &(struct mem_slab){0}), 50);
    arena_assert_sound(&test);
    arena_close(&test);
}
END_TEST

/* Some bytes are padding, or a hint that may safely be lower; damage to those must do no harm. */
START_TEST(damage_is_found_or_harmless)
{
    const struct mem_policy *policy = _i ? &mem_general_policy : &mem_slab_policy;
    struct test_arena test;
    arena_open(&test, policy, (struct mem_params){32 << 10, 0, NULL}, 0);
    void *blocks[400];
    for (int i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = alloc_by_class(&test, 16 + i % 4 * 16, 16, 1024);
    for (int i = 0; i < COUNT_OF(blocks); i++)
        if (i % 7 == 0 || i % 4 == 3)
            ck_assert(policy->free(test.arena, blocks[i]));
    size_t n_live = policy->measure(test.arena).used_blocks, n_found = 0;

    unsigned char *control = (unsigned char *)test.arena;
    for (size_t at = sizeof(struct mem_arena); at < test.control_bytes; at++) {
        control[at] ^= 0x41;
        if (policy->check(test.arena, &test.config).what)
            n_found++;
        else if (policy->measure(test.arena).used_blocks != n_live)
            ck_abort_msg("damage at byte %zu lost a block and was not found", at);
        control[at] ^= 0x41;
    }
    ck_assert_uint_gt(n_found, test.control_bytes / 3);
    arena_assert_sound(&test);
    arena_close(&test);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("slab and general");
    TCase *all = add_case(suite, "policy");
    tcase_add_loop_test(all, slab_agrees_with_the_model, 0, 3);
    tcase_add_loop_test(all, general_agrees_with_the_model, 0, COUNT_OF(general_sizes));
    tcase_add_test(all, each_size_gets_the_smallest_class_that_holds_it);
    tcase_add_test(all, batches_come_lowest_first_and_stop_at_a_bad_object);
    tcase_add_loop_test(all, damage_is_found_or_harmless, 0, 2);
    return suite;
}
