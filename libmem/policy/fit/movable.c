/* Movable blocks, and compaction by sliding them down in address order. */
#include "policy/fit/movable.h"

#if (MEM_POLICIES) & (MEM_FREELIST | MEM_GENERAL)

static MEM_UNSANITIZED void **movable_read_ref(const struct blocks *self, struct run block)
{
    return ((void ***)granule_address(self, run_end(block)))[-1];
}

static MEM_UNSANITIZED void movable_write_ref(struct blocks *self, struct run block, void **ref)
{
    void ***place = (void ***)granule_address(self, run_end(block)) - 1;
    commit_for_write(place);
    *place = ref;
}

void **mem_movable_ref_of(const struct mem_arena *arena, const void *address)
{
    const struct blocks *self = (const struct blocks *)arena;
    struct run block = run_of(self, address);
    return is_movable(self, block) ? movable_read_ref(self, block) : NULL;
}

void *mem_movable_attach(struct mem_arena *arena, void *block, void **ref)
{
    struct blocks *self = (struct blocks *)arena;
    if (!block)
        return NULL;
    struct run run = run_of(self, block);
    MEM_ASSERT(is_unmovable_block(self, run) && run.length > 1);
    MEM_ASSERT(self->n_movable < self->n_blocks);
    movable_write_ref(self, run, ref);
    toggle_aux(self, run.at + 1);
    self->n_movable++;
    arena->used_bytes -= REF_BYTES;
    return block;
}

void **mem_movable_detach(struct blocks *self, struct run block)
{
    MEM_ASSERT(is_tagged_run(self, block) && !has_aux(self, block.at));
    if (!is_movable(self, block))
        return NULL;
    MEM_ASSERT(self->n_movable > 0);
    toggle_aux(self, block.at + 1);
    self->n_movable--;
    self->arena.used_bytes += REF_BYTES;
    return movable_read_ref(self, block);
}

void *mem_movable_resize(struct blocks *self, const struct hole_index *index, void *address,
                         size_t size, bool sliding)
{
    void **ref = self->n_movable > 0 ? mem_movable_detach(self, run_of(self, address)) : NULL;
    if (ref)
        size = movable_size(size);
    void *resized = sliding ? mem_carve_slide(self, index, address, size)
                            : mem_carve_resize(self, index, address, size);
    if (ref)
        mem_movable_attach(&self->arena, resized ? resized : address, ref);
    return resized;
}

/* A block that slides down leaves its hole above it, where that coalesces with the next one. */
size_t mem_movable_compact(struct blocks *self, const struct hole_index *index,
                           mem_move_guard *may_move, void *context)
{
    size_t n_moved = 0;
    for (size_t at = FIRST_GRANULE; at < self->tail;) {
        struct run run = run_at(self, at);
        at = run_end(run);
        if (!has_aux(self, run.at))
            continue;

        MEM_ASSERT(is_coalesced_hole(self, run));
        struct run block = run_at(self, at);
        struct mem_span from = {granule_address(self, at), block.length * GRANULE - REF_BYTES};
        void **ref = is_movable(self, block) ? movable_read_ref(self, block) : NULL;
        if (ref && *ref == from.start &&
            (!may_move || may_move(context, from, granule_address(self, run.at)))) {
            *ref = mem_movable_resize(self, index, from.start, from.size, true);
            MEM_ASSERT(is_live_block(self, granule_address(self, run.at)));
            at = run.at + block.length;
            n_moved++;
        }
    }
    return n_moved;
}

#endif
