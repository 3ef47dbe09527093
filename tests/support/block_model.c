#include "support/block_model.h"

#include "base/bits.h"
#include "base/sanitizer.h"
#include "support/suite.h"

#include <string.h>

#define REQUIRE(condition)                                                                         \
    do {                                                                                           \
        if (!(condition))                                                                          \
            ck_abort_msg("%s, step %d: %s", self->policy->name, self->step, #condition);           \
    } while (0)

enum { MAX_LIVE = 300, MAX_ITEMS = 2 * MAX_LIVE + 4, NONE = -1 };
enum { STEPS_PER_AUDIT = 16, STEPS_PER_PHASE = 1000, TLSF_STEPS = 16, MAX_ALIGNMENT_BITS = 13 };

const struct mem_policy *const fit_policies[N_FITS] = {&mem_first_fit_policy, &mem_next_fit_policy,
                                                       &mem_best_fit_policy, &mem_worst_fit_policy};

struct owner {
    char *block; /* NULL if there is none */
    void *ref;
    size_t size;
    bool movable;
};

/* A block, or a hole if it has no owner. */
struct item {
    char *start;
    size_t size;
    struct owner *owner;
};

struct model {
    const struct mem_policy *policy;
    struct mem_arena *arena;
    struct owner owners[MAX_LIVE];
    struct item items[MAX_ITEMS];
    int n_items, step;
    char *last;
    uint64_t seed;
};

/* ---- The list ---- */

static size_t footprint(const struct owner *owner, size_t size)
{
    if (!owner->movable)
        return align_up(size, MEM_ALIGN);
    return max_size(align_up(size + sizeof(void *), MEM_ALIGN), 2 * MEM_ALIGN);
}

static size_t usable(struct item item)
{
    return item.size - (item.owner && item.owner->movable ? sizeof(void *) : 0);
}

static size_t hole_size(const struct model *self, int i)
{
    return i >= 0 && i < self->n_items && !self->items[i].owner ? self->items[i].size : 0;
}

static int item_at(const struct model *self, const char *address)
{
    int i = self->n_items - 1;
    while (self->items[i].start > address)
        i--;
    return i;
}

static void split(struct model *self, char *address)
{
    int i = item_at(self, address);
    struct item *item = &self->items[i];
    if (address == item->start || address == item->start + item->size)
        return;
    memmove(item + 1, item, (self->n_items++ - i) * sizeof *item);
    item[0].size = address - item->start;
    item[1].start = address;
    item[1].size -= item[0].size;
}

static void take(struct model *self, struct owner *owner, char *start, size_t size)
{
    struct item hole = self->items[item_at(self, start)];
    REQUIRE(!hole.owner && start + size <= hole.start + hole.size);
    split(self, start);
    split(self, start + size);
    self->items[item_at(self, start)].owner = owner;
    owner->block = start;
}

static void give_back(struct model *self, struct owner *owner)
{
    int i = item_at(self, owner->block);
    self->items[i].owner = NULL;
    for (int left = i; left >= i - 1; left--) {
        if (hole_size(self, left) && hole_size(self, left + 1)) {
            struct item *item = &self->items[left];
            item->size += item[1].size;
            memmove(item + 1, item + 2, (--self->n_items - left - 1) * sizeof *item);
        }
    }
    owner->block = NULL;
}

static bool is_better(const struct model *self, struct item hole, struct item best)
{
    if (self->policy == &mem_best_fit_policy)
        return hole.size < best.size;
    if (self->policy == &mem_worst_fit_policy)
        return hole.size > best.size;
    return self->policy == &mem_next_fit_policy && best.start + best.size <= self->last &&
           hole.start + hole.size > self->last;
}

/* Where a fit puts a block, or NULL if no hole can hold it. */
static char *scan(const struct model *self, size_t size, size_t alignment)
{
    int best = NONE;
    for (int i = 0; i < self->n_items; i++) {
        if (hole_size(self, i) >= size + padding_before(self->items[i].start, alignment) &&
            (best == NONE || is_better(self, self->items[i], self->items[best])))
            best = i;
    }
    return best == NONE ? NULL : self->items[best].start;
}

/* ---- Operations on both ---- */

static char pattern_of(const struct model *self, const struct owner *owner)
{
    return (char)(owner - self->owners);
}

/* Blocks are shown and hidden as a heap would, so a sanitizer sees the policy stray. */
static void fill(const struct model *self, struct owner *owner, size_t size)
{
    sanitizer_resize(owner->block, size, size);
    owner->size = size;
    memset(owner->block, pattern_of(self, owner), size);
}

static void verify(const struct model *self, const struct owner *owner, size_t size)
{
    REQUIRE(owner->block[0] == pattern_of(self, owner));
    REQUIRE(memcmp(owner->block, owner->block + 1, size - 1) == 0);
}

static void allocate(struct model *self, struct owner *owner, size_t size, size_t alignment)
{
    const struct mem_policy *policy = self->policy;
    size_t needed = footprint(owner, size), largest = policy->measure(self->arena).largest;
    char *block = owner->movable  ? policy->movable->alloc(self->arena, size, &owner->ref)
                  : alignment > 1 ? policy->alloc_aligned(self->arena, size, alignment)
                                  : policy->alloc(self->arena, size);
    if (alignment <= MEM_ALIGN) {
        REQUIRE((block != NULL) == (needed <= largest));
    } else if (!block && policy->alloc_aligned_anywhere) {
        REQUIRE(!scan(self, needed + alignment - MEM_ALIGN, 1));
        block = policy->alloc_aligned_anywhere(self->arena, size, alignment);
    }
    if (policy != &mem_tlsf_policy && (!block || alignment <= MEM_ALIGN))
        REQUIRE(block == scan(self, needed, alignment));
    if (!block) {
        size_t ample = align_down(needed + alignment - 1, MEM_ALIGN);
        REQUIRE(!scan(self, ample + ample / TLSF_STEPS, 1));
        return;
    }
    char *hole = self->items[item_at(self, block)].start;
    REQUIRE(block == hole + padding_before(hole, alignment));
    take(self, owner, block, needed);
    fill(self, owner, size);
    self->last = owner->ref = block;
}

static void resize(struct model *self, struct owner *owner, size_t size)
{
    char *old = owner->block, *expected = old;
    int i = item_at(self, old);
    size_t needed = footprint(owner, size), reach = self->items[i].size + hole_size(self, i + 1);
    sanitizer_resize(old, owner->size, min_size(size, owner->size));
    REQUIRE(self->policy->resize(self->arena, old, size) == (needed <= reach));
    if (needed > reach) {
        size_t before = hole_size(self, i - 1);
        expected = needed <= reach + before ? old - before : NULL;
        REQUIRE(self->policy->slide(self->arena, old, size) == expected);
    }
    if (!expected)
        return;
    give_back(self, owner);
    take(self, owner, expected, needed);
    verify(self, owner, min_size(size, owner->size));
    fill(self, owner, size);
    owner->ref = expected;
}

static void release(struct model *self, struct owner *owner)
{
    verify(self, owner, owner->size);
    sanitizer_hide(owner->block, owner->size);
    REQUIRE(self->policy->free(self->arena, owner->block));
    REQUIRE(!self->policy->free(self->arena, owner->block));
    give_back(self, owner);
}

static void compact(struct model *self)
{
    void *refs[MAX_LIVE];
    for (int i = 0; i < MAX_LIVE; i++)
        refs[i] = self->owners[i].ref;
    size_t n_moved = self->policy->movable->compact(self->arena, NULL, NULL);
    for (int i = 1; i < self->n_items; i++) {
        struct item item = self->items[i];
        struct owner *owner = item.owner;
        if (!owner || !owner->movable || !hole_size(self, i - 1))
            continue;
        if (refs[owner - self->owners] != item.start) {
            REQUIRE(owner->ref == refs[owner - self->owners]);
            continue;
        }
        char *to = self->items[i - 1].start;
        give_back(self, owner);
        take(self, owner, to, item.size);
        REQUIRE(owner->ref == to);
        verify(self, owner, owner->size);
        n_moved--;
    }
    REQUIRE(n_moved == 0);
}

/* ---- Comparing ---- */

struct cursor {
    const struct model *model;
    int next;
};

static int differs(void *context, struct mem_span span, bool used)
{
    struct cursor *cursor = context;
    struct item item = cursor->model->items[cursor->next++];
    return span.start != item.start || span.size != usable(item) || used != (item.owner != NULL);
}

static void audit(struct model *self, const struct mem_config *config)
{
    const struct mem_policy *policy = self->policy;
    REQUIRE(!policy->check(self->arena, config).what);
    struct cursor cursor = {self, 0};
    REQUIRE(!policy->walk(self->arena, differs, &cursor) && cursor.next == self->n_items);

    size_t largest = policy->measure(self->arena).largest;
    REQUIRE(!policy->alloc(self->arena, largest + 1));
    REQUIRE(largest == 0 || scan(self, largest, 1));

    char *address = self->arena->base + random_below(&self->seed, self->arena->size);
    struct item item = self->items[item_at(self, address)];
    struct mem_span span = policy->find(self->arena, address);
    if (!item.owner || address >= item.start + usable(item)) {
        REQUIRE(!span.start);
        return;
    }
    REQUIRE(span.start == item.start && span.size == usable(item));
    if (policy->movable)
        REQUIRE(policy->movable->ref_of(self->arena, item.start) ==
                (item.owner->movable ? &item.owner->ref : NULL));
}

static bool one_in(struct model *self, uint32_t n)
{
    return random_below(&self->seed, n) == 0;
}

/* Phases in which the arena fills alternate with phases in which it drains. */
static void take_step(struct model *self, struct model_script script)
{
    struct owner *owner = &self->owners[random_below(&self->seed, MAX_LIVE)];
    uint32_t scale = random_below(&self->seed, highest_bit(script.max_size) - 2);
    size_t size = 1 + random_below(&self->seed, script.max_size >> scale);
    bool draining = self->step / STEPS_PER_PHASE % 3 == 2;
    if (script.movable && one_in(self, 100)) {
        compact(self);
    } else if (!owner->block) {
        owner->movable = script.movable && !one_in(self, 4);
        bool aligned = !owner->movable && one_in(self, 6);
        size_t alignment_bits = aligned ? random_below(&self->seed, MAX_ALIGNMENT_BITS) : 0;
        if (!draining || one_in(self, 8))
            allocate(self, owner, size, (size_t)1 << alignment_bits);
    } else if (one_in(self, 3)) {
        resize(self, owner, size);
    } else if (owner->movable && one_in(self, 10)) {
        owner->ref = NULL;
    } else {
        release(self, owner);
    }
}

void model_run(const struct mem_policy *policy, struct model_script script)
{
    struct test_arena test;
    arena_open(&test, policy, (struct mem_params){.n_bytes = script.arena_size}, 3 * MEM_ALIGN);
    struct model model = {
        .policy = policy,
        .arena = test.arena,
        .items = {{test.arena->base, test.arena->size, NULL}},
        .n_items = 1,
        .last = test.arena->base,
        .seed = script.arena_size,
    };
    sanitizer_hide(test.arena->base, test.arena->size);
    for (; model.step < script.n_steps; model.step++) {
        take_step(&model, script);
        if (model.step % STEPS_PER_AUDIT == 0)
            audit(&model, &test.config);
    }
    arena_assert_sound(&test);

    for (int i = 0; i < MAX_LIVE; i++) {
        if (model.owners[i].block)
            release(&model, &model.owners[i]);
    }
    arena_assert_sound(&test);
    ck_assert_uint_eq(policy->measure(test.arena).largest, test.arena->size);
    sanitizer_show(test.arena->base, test.arena->size);
    arena_close(&test);
}
