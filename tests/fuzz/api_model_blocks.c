/* The model's steps on blocks. */
#include "fuzz/api_model_state.h"

#include <limits.h>

/* A long block is stamped only at its ends, which is where a neighbour would reach it. */
enum { END_BYTES = 160, N_TAGS = 4, BURST_BLOCKS = 200 };

static long smaller(long a, long b)
{
    return a < b ? a : b;
}

static long tail_of(long size)
{
    return size > 2 * END_BYTES ? size - END_BYTES : smaller(size, END_BYTES);
}

static void stamp_block(struct block *block)
{
    long tail = tail_of(block->size);
    stamp(block->address, smaller(block->size, END_BYTES), block->serial);
    stamp((char *)block->address + tail, block->size - tail, block->serial);
    block->stamped = true;
}

/* Whether the first `length` bytes at `address` are the block's. */
static bool has_bytes_of(const char *address, const struct block *block, long length)
{
    long tail = tail_of(block->size);
    return has_stamp(address, smaller(length, END_BYTES), block->serial) &&
           (length <= tail || has_stamp(address + tail, length - tail, block->serial));
}

void verify_block(struct block *block)
{
    if (!block->address || block->guest)
        return;
    if (!block->stamped)
        stamp_block(block);
    EXPECT(has_bytes_of(block->address, block, block->size));
}

bool has_guests(struct heap *heap)
{
    foreach (block, heap)
        if (block->guest)
            return true;
    return false;
}

static long choose_size(void)
{
    static const long limits[] = {16, 64, 64, 256, 256, KIB, 8 * KIB, 96 * KIB};
    long size = 1 + choose(limits[choose(sizeof limits / sizeof *limits)]);
    return choose(64) == 1 ? LONG_MAX - size + 1 : size;
}

/* Checks a block that the library has just given, and fills it. */
static void accept_block(struct heap *heap, struct block *block, long alignment)
{
    char *address = block->address;
    long owed = alignment_owed(block->size);
    if (heap->kind == SLAB) /* its sizes may be odd multiples of 8 */
        owed = smaller(owed, 8);
    EXPECT((uintptr_t)address % owed == 0 && (uintptr_t)address % alignment == 0);
    EXPECT(memowner(address) == heap->handle);
    EXPECT(memowner(address + block->size - 1) == heap->handle);
    if (heap->kind != BUMP && choose(2)) {
        long usable = memsize(address);
        EXPECT(heap->options & MEM_CHECKED ? usable == block->size : usable >= block->size);
        block->size = usable;
    }
    foreach (other, heap)
        if (other != block && other->address)
            EXPECT(!lies_in(other->address, 1, address, block->size) &&
                   !lies_in(address, 1, other->address, other->size));
    block->serial = ++model.serial;
    stamp_block(block);
}

static long largest_free(const struct heap *heap)
{
    struct mem_stats stats;
    EXPECT(memstats(heap->handle, &stats) == 0);
    return stats.largest_free;
}

static void count_failure(struct heap *heap)
{
    EXPECT(errno == ENOMEM);
    heap->n_failures++;
}

/* A slab may be out of one size and still have a larger one. */
static void accept_failure(struct heap *heap, long size)
{
    count_failure(heap);
    if (heap->kind != SLAB)
        expect_no_idle_pages(heap, size);
    EXPECT(heap->kind == SLAB || largest_free(heap) < size);
    EXPECT(heap->kind == SLAB || !has_room_to_grow(heap, size));
}

void free_block(struct block *block)
{
    verify_block(block);
    errno = EDOM;
    memfree(block->address);
    EXPECT(errno == EDOM);
    *block = (struct block){0};
}

/* NULL if the slot that the program picks holds a heap. */
static struct block *choose_block(struct heap *heap)
{
    struct block *block = &heap->blocks[choose(MODEL_BLOCKS)];
    return block->guest ? NULL : block;
}

void step_alloc(struct heap *heap)
{
    enum { ZEROED, ALIGNED, TAGGED, MOVABLE, MOVABLE_AGAIN, N_WAYS = 8 };
    struct block *block = choose_block(heap);
    if (!block)
        return;
    free_block(block);
    long size = choose_size();
    long way = choose(N_WAYS);
    long alignment = 1;
    void *address;
    model.in_use = block;
    if (way == ZEROED) {
        address = memcalloc(heap->handle, size, 1);
        EXPECT(!address || is_zero(address, size));
    } else if (way == ALIGNED) {
        alignment <<= choose(15);
        address = memalloc_aligned(heap->handle, size, alignment);
    } else if (way == TAGGED && heap->options & MEM_TAGGED) {
        block->tag = (unsigned)choose(N_TAGS);
        address = memalloc_tagged(heap->handle, size, block->tag);
    } else if ((way == MOVABLE || way == MOVABLE_AGAIN) && heap->kind < N_FITS) {
        block->movable = true;
        address = memalloc_movable(heap->handle, &block->address, size);
        EXPECT(address == block->address);
    } else {
        address = memalloc(heap->handle, size);
    }
    model.in_use = NULL;

    if (address) {
        block->address = address;
        block->size = size;
        accept_block(heap, block, alignment);
    } else if (way == ALIGNED || block->movable) {
        count_failure(heap);
    } else {
        accept_failure(heap, size);
    }
}

void step_free(struct heap *heap)
{
    struct block *block = choose_block(heap);
    if (block)
        free_block(block);
}

void step_free_all(struct heap *heap)
{
    foreach (block, heap)
        if (!block->guest)
            free_block(block);
    step_audit(heap);
}

void step_realloc(struct heap *heap)
{
    struct block *block = choose_block(heap);
    if (!block || !block->address)
        return;
    verify_block(block);
    long size = choose(2) ? choose_size() : 1 + block->size * choose(16) / 8;
    model.in_use = block;
    void *address = memrealloc(heap->handle, block->address, size);
    model.in_use = NULL;
    if (!address) {
        EXPECT(size > block->size || heap->kind == BUMP);
        if (block->movable)
            count_failure(heap);
        else
            accept_failure(heap, size);
        verify_block(block);
        return;
    }
    EXPECT(!block->movable || block->address == address);
    EXPECT(has_bytes_of(address, block, smaller(size, block->size)));
    block->address = address;
    block->size = size;
    block->was_resized = true;
    accept_block(heap, block, 1);
}

/* Enough blocks of one size to fill and overflow a thread's cache. */
void step_burst(struct heap *heap)
{
    void *blocks[BURST_BLOCKS];
    long size = 1 + choose(256);
    long n_wanted = choose(BURST_BLOCKS);
    long n_blocks = 0;
    while (n_blocks < n_wanted && (blocks[n_blocks] = memalloc(heap->handle, size))) {
        stamp(blocks[n_blocks], smaller(size, 16), n_blocks);
        n_blocks++;
    }
    if (n_blocks < n_wanted)
        accept_failure(heap, size);
    for (long i = 0; i < n_blocks; i++) {
        EXPECT(has_stamp(blocks[i], smaller(size, 16), i));
        memfree(blocks[i]);
    }
}

void step_take_largest(struct heap *heap)
{
    struct block *block = choose_block(heap);
    if (!block)
        return;
    free_block(block);
    EXPECT(memonfull(heap->handle, NULL, NULL) == 0);
    long size = largest_free(heap);
    if (!heap->limit && !has_children(heap)) { /* otherwise more room may be had */
        EXPECT(memalloc(heap->handle, size + 1) == NULL);
        count_failure(heap);
    }
    if (size == 0)
        return;
    *block = (struct block){.address = memalloc(heap->handle, size), .size = size};
    EXPECT(block->address);
    accept_block(heap, block, 1);
    if (choose(4))
        free_block(block);
}

void step_bad_free(struct heap *heap)
{
    struct block *block = choose_block(heap);
    if (!block || !block->address || heap->kind == BUMP)
        return;
    char *address = block->address;
    if (heap->options & MEM_CHECKED && block->size > 1 && choose(2))
        address += 1 + choose(block->size - 1);
    else
        free_block(block);
    memfree(address);
    expect_report(EINVAL);
}

void step_lose_host(struct heap *heap)
{
    foreach (block, heap) {
        if (!block->guest || heap->kind == BUMP)
            continue;
        if (choose(2))
            memfree(block->address);
        else
            EXPECT(memrealloc(heap->handle, block->address, choose(2 * block->size)) == NULL);
        expect_report(EINVAL);
    }
}

void step_reap(struct heap *heap)
{
    if (!(heap->options & MEM_TAGGED))
        return;
    unsigned tag = (unsigned)choose(N_TAGS);
    long n_tagged = 0;
    bool spares_a_host = false;
    foreach (block, heap) {
        if (!block->address || block->tag != tag)
            continue;
        if (block->guest) {
            spares_a_host = true;
        } else {
            *block = (struct block){0};
            n_tagged++;
        }
    }
    EXPECT(memreap(heap->handle, tag) == n_tagged);
    if (spares_a_host)
        expect_report(EINVAL);
}

void step_compact(struct heap *heap)
{
    if (heap->kind >= N_FITS)
        return;
    uintptr_t before[MODEL_BLOCKS];
    foreach (block, heap)
        before[block - heap->blocks] = (uintptr_t)block->address;
    long n_moved = memcompact(heap->handle);
    foreach (block, heap) {
        EXPECT((uintptr_t)block->address <= before[block - heap->blocks]);
        n_moved -= (uintptr_t)block->address != before[block - heap->blocks];
        verify_block(block);
    }
    EXPECT(n_moved == 0 && memcompact(heap->handle) == 0);
}

void step_mark(struct heap *heap)
{
    if (heap->kind != BUMP)
        return;
    heap->mark = memmark(heap->handle);
    heap->serial_at_mark = model.serial;
    EXPECT(heap->mark >= 0);
}

void step_rewind(struct heap *heap)
{
    if (heap->mark < 0)
        return;
    foreach (block, heap) {
        /* A block that was resized since the mark has a later serial, but may start before it. */
        if (block->guest && block->serial > heap->serial_at_mark && block->was_resized)
            return;
    }
    foreach (block, heap) {
        if (block->guest && block->serial > heap->serial_at_mark) {
            EXPECT(memrewind(heap->handle, heap->mark) == -1);
            expect_report(EINVAL);
            return;
        }
    }
    EXPECT(memrewind(heap->handle, heap->mark) == 0);
    foreach (block, heap)
        if (block->serial > heap->serial_at_mark)
            *block = (struct block){0};
}

static int free_any_block(int handle, long n_bytes, void *context)
{
    struct heap *heap = context;
    EXPECT(handle == heap->handle && n_bytes > 0);
    foreach (block, heap) {
        if (block->address && !block->guest && block != model.in_use) {
            free_block(block);
            return 1;
        }
    }
    return 0;
}

void step_set_handler(struct heap *heap)
{
    EXPECT(memonfull(heap->handle, choose(2) ? free_any_block : NULL, heap) == 0);
}

void step_fail_after(struct heap *heap)
{
    long n_left = choose(4);
    EXPECT(memfailafter(heap->handle, n_left) == 0);
    for (void *block; (block = memalloc(heap->handle, 1)); n_left--) {
        EXPECT(n_left > 0);
        memfree(block);
    }
    count_failure(heap);
    EXPECT(memfailafter(heap->handle, -1) == 0);
    EXPECT(n_left == 0 || heap->kind == SLAB || largest_free(heap) == 0);
}
