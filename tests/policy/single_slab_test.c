/* The slab policy's form for one size, against an array of flags. */
#include "support/audit.h"
#include "support/offsets.h"
#include "support/suite.h"

#include <libmem.h>

enum { SIZE = 24, MOST_OBJECTS = 5000 };

static const int counts[] = {1, 25, 63, 64, 65, 200, MOST_OBJECTS};

static struct test_arena heap;
static bool is_live[MOST_OBJECTS];

static void open_objects(int count)
{
    struct mem_params params = {.n_bytes = count * SIZE + SIZE - 1, .parm2 = (int[]){SIZE, 0}};
    arena_open(&heap, &mem_single_slab_policy, params, 0);
}

/* Phases in which the arena fills alternate with phases in which it drains. */
START_TEST(serves_each_object_once)
{
    int count = counts[_i], n_live = 0;
    uint64_t seed = 1;
    open_objects(count);
    for (int step = 0; step < 20 * count + 1000; step++) {
        int index = (int)random_below(&seed, count);
        if (random_below(&seed, 8) < (step / (4 * count) % 2 ? 1 : 6)) {
            long offset = block_alloc(&heap, 1 + random_below(&seed, SIZE));
            if (n_live == count ? offset != NO_BLOCK
                                : offset < 0 || offset % SIZE != 0 || offset >= count * SIZE ||
                                      is_live[offset / SIZE])
                ck_abort_msg("with %d of %d live, a request gave %ld", n_live, count, offset);
            if (offset != NO_BLOCK)
                is_live[offset / SIZE] = true, n_live++;
        } else if (block_free(&heap, index * SIZE + 8) ||
                   block_free(&heap, index * SIZE) != is_live[index]) {
            ck_abort_msg("a free of object %d went wrong", index);
        } else {
            n_live -= is_live[index];
            is_live[index] = false;
        }
        if (step % (1 + count / 4) == 0)
            arena_assert_sound(&heap);
    }
    ck_assert_uint_eq(heap.policy->measure(heap.arena).used_blocks, n_live);
    arena_close(&heap);
}
END_TEST

START_TEST(serves_only_what_suits_its_size)
{
    open_objects(2);
    ck_assert_int_eq(block_alloc(&heap, SIZE + 1), NO_BLOCK);
    ck_assert_int_eq(block_alloc_aligned(&heap, 1, 16), NO_BLOCK);
    ck_assert_int_eq(block_alloc_aligned(&heap, 1, 8), 0);
    ck_assert(block_resize(&heap, 0, SIZE) && !block_resize(&heap, 0, SIZE + 1));
    ck_assert_ptr_eq(heap.policy->find(heap.arena, heap.arena->base + SIZE - 1).start,
                     heap.arena->base);
    ck_assert_ptr_null(heap.policy->find(heap.arena, heap.arena->base + SIZE).start);
    arena_close(&heap);
}
END_TEST

/* Every group has room, and so all of the control data is in use. */
START_TEST(finds_damage)
{
    open_objects(150);
    while (block_alloc(&heap, SIZE) != NO_BLOCK)
        continue;
    for (int index = 0; index < 150; index += 3)
        ck_assert(block_free(&heap, index * SIZE));
    size_t first = offsetof(struct mem_arena, used_bytes);
    assert_each_flip_noticed(&heap, (char *)heap.arena + first, heap.control_bytes - first);
    arena_close(&heap);
}
END_TEST

static const unsigned options[] = {0, MEM_CHECKED | MEM_TAGGED | MEM_HEADROOM};

/* A small buffer gets this policy, and so does a large one that is added to it. */
START_TEST(serves_a_heap_in_a_small_buffer)
{
    static _Alignas(64) char small[2048], large[1 << 20];
    static void *objects[sizeof large / SIZE + sizeof small];
    int pool = meminit_at(small, sizeof small, MEM_SLAB | options[_i], 0, (int[]){SIZE, 0});
    int count = 0;
    while ((objects[count] = memalloc(pool, SIZE)))
        count++;
    ck_assert_int_ge(count, options[_i] ? 16 : 56);
    ck_assert_int_eq(memextend(pool, large, sizeof large), 0);
    while ((objects[count] = memalloc(pool, SIZE)))
        count++;
    ck_assert_int_ge(count, sizeof large / (2 * SIZE));
    ck_assert_pstr_eq(audit_heap(pool), NULL);
    while (count > 0)
        memfree(objects[--count]);
    ck_assert_pstr_eq(audit_heap(pool), NULL);
    ck_assert_int_eq(memgauge(pool, MEM_USED), 0);
    ck_assert_int_eq(memdestroy(pool), 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("single slab");
    TCase *single = add_case(suite, "single slab");
    tcase_add_loop_test(single, serves_each_object_once, 0, COUNT_OF(counts));
    tcase_add_test(single, serves_only_what_suits_its_size);
    tcase_add_test(single, finds_damage);
    tcase_add_loop_test(single, serves_a_heap_in_a_small_buffer, 0, COUNT_OF(options));
    return suite;
}
