/* The cases that the free list and TLSF share. */
#include "support/block_model.h"

#include "policy/fit/blocks.h"
#include "support/suite.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { KIB = 1024 };

/* Blocks and holes, short and long, with several holes of each length. */
static void fragment(const struct test_arena *test)
{
    static const size_t sizes[] = {16, 48, 16, 700, 32, 3000, 600};
    void *blocks[6 * COUNT_OF(sizes)];
    for (int i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = test->policy->alloc(test->arena, sizes[i % COUNT_OF(sizes)]);
    for (int i = 0; i < COUNT_OF(blocks); i += 2)
        ck_assert(test->policy->free(test->arena, blocks[i]));
}

static bool finds_fault(const struct test_arena *test)
{
    return test->policy->check(test->arena, &test->config).what != NULL;
}

static void flip(void *bytes, size_t bit)
{
    ((unsigned char *)bytes)[bit / CHAR_BIT] ^= 1u << bit % CHAR_BIT;
}

struct node_damage {
    const struct test_arena *test;
    size_t node_bytes;
};

static int damage_node(void *context, struct mem_span span, bool used)
{
    const struct node_damage *damage = context;
    const struct mem_arena *arena = damage->test->arena;
    if (used || span.start + span.size == arena->base + arena->size)
        return 0;
    for (size_t bit = 0; bit < damage->node_bytes * CHAR_BIT; bit++) {
        flip(span.start, bit);
        if (!finds_fault(damage->test))
            ck_abort_msg("bit %zu of the hole at %td went unseen", bit, span.start - arena->base);
        flip(span.start, bit);
    }
    return 0;
}

/* What damage may escape the check must be harmless: padding, or where next fit resumes. */
static void assert_still_works(const struct test_arena *test)
{
    arena_assert_sound(test);
    while (test->policy->alloc(test->arena, 1))
        continue;
    ck_assert_uint_eq(test->arena->used_bytes, test->arena->size);
    arena_assert_sound(test);
}

void assert_damage_is_found(const struct mem_policy *policy, size_t node_bytes)
{
    enum { N_SCRIBBLES = 3000, MAX_HARMLESS_BYTES = 24 };
    struct test_arena test;
    open_blocks(&test, policy, 32 * KIB);
    fragment(&test);
    policy->walk(test.arena, damage_node, &(struct node_damage){&test, node_bytes});

    char *control = malloc(test.control_bytes), *bytes = malloc(test.arena->size);
    ck_assert(control && bytes);
    memcpy(control, test.arena, test.control_bytes);
    memcpy(bytes, test.arena->base, test.arena->size);

    size_t first = offsetof(struct mem_arena, used_bytes), n_unseen = 0;
    for (size_t bit = first * CHAR_BIT; bit < test.control_bytes * CHAR_BIT; bit++) {
        flip(test.arena, bit);
        if (!finds_fault(&test)) {
            n_unseen++;
            assert_still_works(&test);
            memcpy(test.arena->base, bytes, test.arena->size);
        }
        memcpy(test.arena, control, test.control_bytes);
    }
    ck_assert_uint_le(n_unseen, MAX_HARMLESS_BYTES * CHAR_BIT);

    uint64_t seed = 1;
    size_t tags = test.control_bytes - tag_words_for(test.arena->size) * sizeof(struct tags);
    for (int i = 0; i < N_SCRIBBLES; i++) {
        size_t from = first + random_below(&seed, test.control_bytes - first);
        size_t to = max_size(from, tags) + sizeof(struct tags);
        for (size_t at = from; at < min_size(to, test.control_bytes); at++)
            ((unsigned char *)test.arena)[at] ^= 1 + random_below(&seed, UCHAR_MAX);
        if (!finds_fault(&test))
            ck_abort_msg("a scribble from byte %zu went unseen", from);
        memcpy(test.arena, control, test.control_bytes);
    }
    free(control);
    free(bytes);
    arena_close(&test);
}

void assert_bad_frees_are_refused(const struct mem_policy *policy)
{
    struct test_arena test;
    open_blocks(&test, policy, 32 * KIB);
    fragment(&test);
    size_t used_bytes = test.arena->used_bytes;
    for (char *at = test.arena->base; at < test.arena->base + test.arena->size; at++) {
        if (policy->find(test.arena, at).start != at && policy->free(test.arena, at))
            ck_abort_msg("offset %td was freed", at - test.arena->base);
    }
    ck_assert_uint_eq(test.arena->used_bytes, used_bytes);
    arena_assert_sound(&test);
    arena_close(&test);
}

void assert_serves_whole_arena(const struct mem_policy *policy)
{
    size_t control = 0;
    for (size_t size = MEM_ALIGN; size <= 10 * KIB; size += MEM_ALIGN) {
        struct test_arena test;
        open_blocks(&test, policy, size);
        ck_assert_uint_ge(test.control_bytes, control);
        control = test.control_bytes;
        void *block = policy->alloc(test.arena, size);
        ck_assert(block == test.arena->base && policy->find(test.arena, block).size == size &&
                  !finds_fault(&test) && !policy->alloc(test.arena, 1) &&
                  policy->free(test.arena, block) && !policy->alloc(test.arena, size + 1) &&
                  !policy->alloc(test.arena, MEM_MAX_REQUEST) &&
                  !policy->alloc_aligned(test.arena, MEM_MAX_REQUEST, MEM_PAGE));
        arena_close(&test);
    }
}

static size_t resident_pages(struct mem_span span)
{
    size_t page = sysconf(_SC_PAGESIZE), n_pages = align_up(span.size, page) / page, n_resident = 0;
    unsigned char *resident = malloc(n_pages);
    ck_assert_ptr_nonnull(resident);
    ck_assert_int_eq(mincore(span.start, span.size, resident), 0);
    for (size_t i = 0; i < n_pages; i++)
        n_resident += resident[i] & 1;
    free(resident);
    return n_resident;
}

void assert_touches_little(const struct mem_policy *policy)
{
    enum { N_BLOCKS = 4, MAX_PAGES = 40 };
    size_t size = MEM_MAX_ARENA / 4;
    size = align_down(size, N_BLOCKS * MEM_ALIGN);
    struct test_arena test;
    open_blocks(&test, policy, size);
    madvise(test.mapping.start, test.mapping.size, MADV_NOHUGEPAGE);
    size_t opened = resident_pages(test.mapping);
    char *blocks[N_BLOCKS];
    for (int i = 0; i < N_BLOCKS; i++) {
        blocks[i] = policy->alloc(test.arena, size / N_BLOCKS);
        ck_assert_ptr_eq(blocks[i], test.arena->base + size / N_BLOCKS * i);
    }
    for (int i = 0; i < N_BLOCKS - 1; i++)
        ck_assert(policy->free(test.arena, blocks[i]));
    ck_assert_uint_eq(policy->measure(test.arena).largest, size - size / N_BLOCKS);
    ck_assert_ptr_eq(policy->alloc(test.arena, size / 2), blocks[0]);
    ck_assert_uint_le(resident_pages(test.mapping) - opened, MAX_PAGES);
    arena_close(&test);
}

void assert_reuses_aligned_hole(const struct mem_policy *policy)
{
    enum { SLAB = 4 * KIB, N_SLABS = 64 };
    struct test_arena test;
    open_blocks(&test, policy, 2 * N_SLABS * SLAB);
    char *slabs[N_SLABS];
    for (int i = 0; i < N_SLABS; i++) {
        slabs[i] = policy->alloc_aligned(test.arena, SLAB, SLAB);
        ck_assert_ptr_eq(slabs[i], test.arena->base + i * SLAB);
    }
    for (int i = 0; i < N_SLABS; i += 2)
        ck_assert(policy->free(test.arena, slabs[i]));
    for (int i = 0; i < N_SLABS; i += 2)
        ck_assert_ptr_nonnull(policy->alloc_aligned(test.arena, SLAB, SLAB));
    ck_assert_uint_eq(policy->measure(test.arena).largest, N_SLABS * SLAB);
    arena_assert_sound(&test);
    arena_close(&test);
}
