/* Aligned blocks and resizing, for any index of holes: each is a few cuts and releases. */
#include "policy/fit/carve.h"

#if (MEM_POLICIES) & MEM_ON_BLOCKS

/* How many holes an aligned request tries. After that it takes one so long that it holds an aligned
 * block wherever it starts. */
#define ALIGNED_TRIES 16

/* Makes two live blocks of one, and returns the upper. */
static struct run carve_split(struct blocks *self, struct run block, size_t low_length)
{
    MEM_ASSERT(is_unmovable_block(self, block));
    MEM_ASSERT(low_length > 0 && low_length < block.length);
    struct run high = {block.at + low_length, block.length - low_length};
    erase_length(self, block);
    split_at(self, high.at);
    record_length(self, (struct run){block.at, low_length});
    record_length(self, high);
    self->n_blocks++;
    return high;
}

/* Makes one live block of two that are adjacent. */
static struct run carve_join(struct blocks *self, struct run low, struct run high)
{
    MEM_ASSERT(is_unmovable_block(self, low) && is_unmovable_block(self, high));
    MEM_ASSERT(run_end(low) == high.at);
    struct run both = {low.at, low.length + high.length};
    erase_length(self, low);
    erase_length(self, high);
    join_at(self, high.at);
    record_length(self, both);
    self->n_blocks--;
    return both;
}

/* ---- Aligned blocks ---- */

/* Cuts the block from a run that suits the search or, if there is none, from the tail. */
static void *carve_aligned_from(struct blocks *self, const struct hole_index *index,
                                struct run from, const struct aligned_search *search)
{
    MEM_ASSERT(is_power_of_two(search->alignment));
    if (!from.length)
        from = tail_run(self);
    if (!run_suits(self, from, search))
        return NULL;
    struct run gap = {from.at, gap_before_aligned(self, from, search->alignment)};
    struct run padded = {from.at, gap.length + search->length};
    index->cut(self, from, padded.length);
    if (gap.length > 0) {
        carve_split(self, padded, gap.length);
        index->release(self, gap.at);
    }
    MEM_ASSERT(padding_before(granule_address(self, run_end(gap)), search->alignment) == 0);
    MEM_ASSERT(is_unmovable_block(self, (struct run){run_end(gap), search->length}));
    return granule_address(self, run_end(gap));
}

void *mem_carve_aligned(struct blocks *self, const struct hole_index *index, size_t size,
                        size_t alignment)
{
    struct aligned_search search = {granules_for(size), alignment, ALIGNED_TRIES};
    struct run hole = index->search(self, &search);
    if (!hole.length)
        hole = index->find(self, search.length + (alignment - 1) / GRANULE);
    return carve_aligned_from(self, index, hole, &search);
}

void *mem_carve_aligned_anywhere(struct blocks *self, const struct hole_index *index, size_t size,
                                 size_t alignment)
{
    struct aligned_search search = {granules_for(size), alignment, self->n_runs};
    return carve_aligned_from(self, index, index->search(self, &search), &search);
}

/* ---- Resizing ---- */

/* The hole or the tail that follows a block; a length of 0 if another block does. */
static struct run free_run_after(const struct blocks *self, struct run block)
{
    return run_end(block) == self->tail ? tail_run(self) : hole_after(self, block);
}

static void *carve_to_length(struct blocks *self, const struct hole_index *index, struct run block,
                             size_t length)
{
    MEM_ASSERT(is_unmovable_block(self, block) && length > 0);
    if (length < block.length) {
        index->release(self, carve_split(self, block, length).at);
    } else if (length > block.length) {
        struct run after = free_run_after(self, block), added = {after.at, length - block.length};
        if (after.length < added.length)
            return NULL;
        index->cut(self, after, added.length);
        carve_join(self, block, added);
    }
    MEM_ASSERT(is_unmovable_block(self, (struct run){block.at, length}));
    return granule_address(self, block.at);
}

void *mem_carve_resize(struct blocks *self, const struct hole_index *index, void *address,
                       size_t size)
{
    MEM_ASSERT(is_live_block(self, address));
    return carve_to_length(self, index, run_of(self, address), granules_for(size));
}

void *mem_carve_slide(struct blocks *self, const struct hole_index *index, void *address,
                      size_t size)
{
    MEM_ASSERT(is_live_block(self, address));
    struct run block = run_of(self, address), before = hole_before(self, block);
    size_t length = granules_for(size);
    if (before.length + block.length + free_run_after(self, block).length < length ||
        !mem_os_commit(granule_address(self, before.at), max_size(length, block.length) * GRANULE))
        return NULL;
    if (before.length > 0) {
        void *to = index->cut(self, before, before.length);
        sanitizer_move_down(to, address, block.length * GRANULE);
        block = carve_join(self, before, block);
    }
    return carve_to_length(self, index, block, length);
}

#endif
