/* Opening, reading and checking an arena of blocks: all that needs no index of holes. */
#include "policy/fit/blocks.h"

#if (MEM_POLICIES) & MEM_ON_BLOCKS

static size_t tags_offset(size_t state_bytes)
{
    return align_up(state_bytes, _Alignof(struct tags));
}

struct mem_plan mem_blocks_plan(size_t state_bytes, size_t arena_size)
{
    size_t control = tags_offset(state_bytes) + tag_words_for(arena_size) * sizeof(struct tags);
    return (struct mem_plan){.control = control, .alignment = GRANULE, .step = GRANULE};
}

static uintptr_t blocks_origin(const struct blocks *self)
{
    return (uintptr_t)self->arena.base - FIRST_GRANULE * GRANULE;
}

void mem_blocks_init(struct blocks *self, size_t state_bytes)
{
    self->tags = (struct tags *)((char *)self + tags_offset(state_bytes));
    self->origin = blocks_origin(self);
    self->tail = FIRST_GRANULE;
    self->limit = FIRST_GRANULE + self->arena.size / GRANULE;
    self->tags[0].start = bit_at(FIRST_GRANULE - 1);
    self->tags[1].start = bit_at(FIRST_GRANULE);
}

static struct mem_span run_usable_span(const struct blocks *self, struct run run)
{
    size_t hidden = is_movable(self, run) ? REF_BYTES : 0;
    return (struct mem_span){granule_address(self, run.at), run.length * GRANULE - hidden};
}

/* Only an address deep inside a run makes this scan. */
static size_t start_at_or_before(const struct blocks *self, size_t at)
{
    size_t word = at / MEM_WORD_BITS;
    mem_word starts = self->tags[word].start & (bit_at(at) * 2 - 1);
    while (!starts)
        starts = self->tags[--word].start;
    return word * MEM_WORD_BITS + highest_bit(starts);
}

struct mem_span mem_blocks_find(const struct mem_arena *arena, const void *address)
{
    const struct blocks *self = (const struct blocks *)arena;
    const struct mem_span none = {NULL, 0};
    size_t at = granule_of(self, address);
    if (at >= self->tail)
        return none;
    at = start_at_or_before(self, at);
    if (has_aux(self, at))
        return none;
    struct mem_span span = run_usable_span(self, (struct run){at, next_run(self, at).at - at});
    bool is_in_ref = MEM_BUILT(MEM_FREELIST) && (const char *)address >= span.start + span.size;
    return is_in_ref ? none : span;
}

int mem_blocks_walk(const struct mem_arena *arena, mem_visitor *visit, void *context)
{
    const struct blocks *self = (const struct blocks *)arena;
    int result = 0;
    for (size_t at = FIRST_GRANULE; at < self->limit && result == 0;) {
        bool is_tail = at == self->tail;
        struct run run = is_tail ? tail_run(self) : run_at(self, at);
        result = visit(context, run_usable_span(self, run), !is_tail && !has_aux(self, at));
        at = run_end(run);
    }
    return result;
}

/* A hole's first granule is left out, and the tail's too, which a hole may take over. */
void mem_blocks_walk_free_pages(struct mem_arena *arena, struct mem_span range, mem_visitor *visit,
                                void *context)
{
    const struct blocks *self = (const struct blocks *)arena;
    MEM_ASSERT(arena_holds(arena, range.start) && arena_holds(arena, range.start + range.size - 1));
    size_t at = granule_of(self, range.start), end = granule_of(self, range.start + range.size);
    for (at = at < self->tail ? start_at_or_before(self, at) : self->tail; at < end;) {
        bool is_tail = at == self->tail, is_used = !is_tail && !has_aux(self, at);
        struct run run = is_tail ? tail_run(self) : run_at(self, at);
        at = run_end(run);
        if (run.length * GRANULE >= MEM_PAGE)
            (void)visit(context,
                        (struct mem_span){granule_address(self, run.at + !is_used),
                                          (run.length - !is_used) * GRANULE},
                        is_used);
    }
}

char *mem_blocks_maps_of(const struct mem_arena *arena)
{
    return (char *)((const struct blocks *)arena)->tags;
}

struct mem_usage mem_blocks_measure(const struct blocks *self, size_t longest)
{
    size_t tail_length = tail_run(self).length;
    return (struct mem_usage){
        .used_blocks = self->n_blocks,
        .free_bytes = self->arena.size - self->arena.used_bytes - self->n_movable * REF_BYTES,
        .free_blocks = count_holes(self) + (tail_length > 0),
        .largest = max_size(longest, tail_length) * GRANULE,
    };
}

size_t mem_blocks_hole_length(const struct blocks *self, size_t at)
{
    return at < self->tail && has_start(self, at) && has_aux(self, at) ? length_at(self, at) : 0;
}

/* ---- Checking ---- */

/* Trusts no recorded length. The tail's start bit ends the scan. */
static size_t start_after(const struct blocks *self, size_t at)
{
    size_t word = at / MEM_WORD_BITS;
    mem_word starts = self->tags[word].start & ~(bit_at(at) * 2 - 1);
    while (!starts)
        starts = self->tags[++word].start;
    return word * MEM_WORD_BITS + lowest_bit(starts);
}

/* Whether the aux bits after a run's first granule hold its mark and its length, and no more. */
static bool has_sound_interior(const struct blocks *self, struct run run, bool marked)
{
    size_t first = run.at / MEM_WORD_BITS, last = run_end(run) / MEM_WORD_BITS;
    for (size_t word = first; word <= last; word++) {
        mem_word aux = self->tags[word].aux;
        if (marked && word == (run.at + 1) / MEM_WORD_BITS)
            aux ^= bit_at(run.at + 1);
        if (word == first)
            aux &= ~(bit_at(run.at) * 2 - 1);
        if (word == last)
            aux &= bit_at(run_end(run)) - 1;
        bool is_record = word != first && word != last && (word == first + 1 || word == last - 1);
        if (aux != (is_record ? run.length << RECORD_SHIFT : 0))
            return false;
    }
    return true;
}

/* Whether the tags before the arena, and from the tail on, are as they must be. */
static bool has_sound_ends(const struct blocks *self)
{
    const struct tags *tags = tags_at(self, self->tail);
    mem_word tail_bit = bit_at(self->tail);
    mem_word stray = ((tags->start ^ tail_bit) | tags->aux) & ~(tail_bit - 1);
    for (const struct tags *end = self->tags + tag_words_for(self->arena.size); ++tags < end;)
        stray |= tags->start | tags->aux;
    return !stray && self->tags[0].start == bit_at(FIRST_GRANULE - 1) && !self->tags[0].aux &&
           has_start(self, FIRST_GRANULE);
}

struct mem_fault mem_blocks_check(const struct blocks *self, size_t state_bytes)
{
    if ((const char *)self->tags != (const char *)self + tags_offset(state_bytes) ||
        self->origin != blocks_origin(self) ||
        self->limit != FIRST_GRANULE + self->arena.size / GRANULE || self->tail > self->limit ||
        self->tail < FIRST_GRANULE || !has_sound_ends(self))
        return (struct mem_fault){"the arena's bounds are damaged", self};

    size_t n_blocks = 0, n_holes = 0, n_movable = 0, used_bytes = 0;
    for (size_t at = FIRST_GRANULE, end; at < self->tail; at = end) {
        end = start_after(self, at);
        struct run run = {at, end - at};
        bool is_hole = has_aux(self, at), marked = !is_hole && is_movable(self, run);
        if (!has_sound_interior(self, run, marked) ||
            (is_hole && (end == self->tail || has_aux(self, end))))
            return (struct mem_fault){"a boundary tag is damaged", granule_address(self, at)};
        n_holes += is_hole;
        n_blocks += !is_hole;
        n_movable += marked;
        used_bytes += is_hole ? 0 : run_usable_span(self, run).size;
    }
    if (n_blocks != self->n_blocks || n_holes != count_holes(self) ||
        n_movable != self->n_movable || used_bytes != self->arena.used_bytes)
        return (struct mem_fault){"the totals disagree with the blocks", self};
    return BLOCKS_SOUND;
}

#endif
