/*
 * What the four fits add to carve.h: movable blocks and compaction.
 *
 * A movable block sheds its mark and its `ref` before it is changed and takes them back after, so
 * the code that splits and merges never meets one.
 */
#ifndef MEM_FREELIST_H
#define MEM_FREELIST_H

#include "policy/fit/carve.h"

/* A free list refuses an aligned request only after it has tried every hole. */
#define EVERY_HOLE SIZE_MAX

static MEM_UNSANITIZED void **read_ref(const struct blocks *self, struct run block)
{
    return ((void ***)address_of(self, end_of(block)))[-1];
}

static MEM_UNSANITIZED void write_ref(struct blocks *self, struct run block, void **ref)
{
    ((void ***)address_of(self, end_of(block)))[-1] = ref;
}

/* With the `ref`, and a second granule for the mark. */
static size_t movable_size(size_t size)
{
    return max_size(size + REF_BYTES, 2 * GRANULE);
}

static void **ref_of(const struct mem_arena *arena, const void *address)
{
    const struct blocks *self = (const struct blocks *)arena;
    struct run block = run_at(self, granule_of(self, address));
    return is_movable(self, block) ? read_ref(self, block) : NULL;
}

static void attach_ref(struct blocks *self, void *address, void **ref)
{
    struct run block = run_at(self, granule_of(self, address));
    write_ref(self, block, ref);
    tags_at(self, block.at + 1)->aux |= bit_at(block.at + 1);
    self->n_movable++;
    self->arena.used_bytes -= REF_BYTES;
}

/* Returns NULL, and changes nothing, unless a movable block starts at `address`. */
static MEM_NOINLINE void **detach_ref(struct blocks *self, void *address)
{
    if (!is_live_block(self, address))
        return NULL;
    struct run block = run_at(self, granule_of(self, address));
    if (!is_movable(self, block))
        return NULL;
    tags_at(self, block.at + 1)->aux &= ~bit_at(block.at + 1);
    self->n_movable--;
    self->arena.used_bytes += REF_BYTES;
    return read_ref(self, block);
}

/* Makes a new block of movable_size bytes movable, if there is one. */
static void *with_ref(struct mem_arena *arena, void *block, void **ref)
{
    if (block)
        attach_ref((struct blocks *)arena, block, ref);
    return block;
}

static bool freelist_free(struct mem_arena *arena, void *block)
{
    struct blocks *self = (struct blocks *)arena;
    if (MEM_UNLIKELY(self->n_movable > 0))
        detach_ref(self, block);
    return carve_free(self, block);
}

static void *resize_with_ref(struct blocks *self, void *block, size_t size, bool sliding)
{
    void **ref = self->n_movable > 0 ? detach_ref(self, block) : NULL;
    void *resized = carve_resize(self, block, ref ? movable_size(size) : size, sliding);
    if (ref)
        attach_ref(self, resized ? resized : block, ref);
    return resized;
}

static bool freelist_resize(struct mem_arena *arena, void *block, size_t size)
{
    return resize_with_ref((struct blocks *)arena, block, size, false) != NULL;
}

static void *freelist_slide(struct mem_arena *arena, void *block, size_t size)
{
    return resize_with_ref((struct blocks *)arena, block, size, true);
}

/* Swaps a movable block with the room before it, and returns where that room now is. */
static struct run move_into(struct blocks *self, struct run room, struct run block)
{
    void *from = address_of(self, block.at), *to = address_of(self, room.at);
    void **ref = detach_ref(self, from);
    erase_length(self, block);
    join_at(self, block.at);
    sanitizer_move_down(to, from, block.length * GRANULE - REF_BYTES);
    block.at = room.at;
    split_at(self, end_of(block));
    record_length(self, block);
    attach_ref(self, to, ref);
    *ref = to;
    return (struct run){end_of(block), room.length};
}

/* One pass. It pushes a room ahead of it, which swallows each hole and stops at each block that
 * must stay. */
static size_t compact(struct mem_arena *arena, mem_move_guard *may_move, void *context)
{
    struct blocks *self = (struct blocks *)arena;
    struct run room = {FIRST_GRANULE, 0};
    size_t n_moved = 0;
    while (end_of(room) < self->tail) {
        struct run run = run_at(self, end_of(room));
        if (has_aux(self, run.at)) {
            unmake_hole(self, run);
            index_forget(self, run);
            if (room.length > 0)
                join_at(self, run.at);
            room.length += run.length;
        } else if (room.length > 0 && is_movable(self, run) &&
                   *read_ref(self, run) == address_of(self, run.at) &&
                   (!may_move || may_move(context, mem_blocks_find(arena, address_of(self, run.at)),
                                          address_of(self, room.at)))) {
            room = move_into(self, room, run);
            n_moved++;
        } else {
            release(self, room);
            room = (struct run){end_of(run), 0};
        }
    }
    if (room.length > 0) {
        join_at(self, self->tail);
        self->tail = room.at;
    }
    return n_moved;
}

/* The rows of a struct mem_policy that are the same for every fit. */
#define FREELIST_OPERATIONS                                                                        \
    .hole_margin = GRANULE, .free = freelist_free, .find = mem_blocks_find,                        \
    .resize = freelist_resize, .slide = freelist_slide, .walk = mem_blocks_walk

#endif
