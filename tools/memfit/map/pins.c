/*
 * A window slides over the live blocks, in order of address, to find where the request would
 * displace the least. Whether it would then be served is the policy's to say: buddies merge only in
 * pairs, and a slab only when it is empty. So the best windows are tried on a copy of the heap,
 * widened until the request succeeds, and narrowed again from both ends.
 */
#include "pins.h"

#include "copy.h"
#include "util/zeroed.h"

#include <string.h>

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

enum {
    MOST_WINDOWS_TRIED = 12,
    BLOCKS_PER_REQUEST = 64, /* so many blocks count for as much as the request's bytes */
};

struct window {
    size_t first, end;
    double cost;
};

struct search {
    const struct open_heap *heap;
    const struct trace_op *request;
    struct pin *blocks; /* all that are live but one being resized, by address */
    int64_t *bytes_before;
    size_t n_blocks;
};

static int by_address(const void *left, const void *right)
{
    const struct pin *a = left, *b = right;
    return COMPARE(a->extent.start, b->extent.start);
}

static int by_cost(const void *left, const void *right)
{
    const struct window *a = left, *b = right;
    return a->cost != b->cost ? COMPARE(a->cost, b->cost) : COMPARE(a->first, b->first);
}

static int by_weight(const void *left, const void *right)
{
    const struct pin_site *a = left, *b = right;
    if (a->n_blocks != b->n_blocks)
        return COMPARE(b->n_blocks, a->n_blocks);
    return COMPARE(a->first_op, b->first_op);
}

/* Returns the usable size of the block that the request resizes, if it does. */
static long list_live_blocks(struct search *search, size_t failed)
{
    const struct trace *trace = search->heap->stage->trace;
    search->blocks = zeroed(trace->n_ids, sizeof *search->blocks); /* by id, at first */
    for (size_t i = 0; i < failed; i++) {
        const struct trace_op *op = op_at(trace, i);
        if (op->kind != TRACE_NOTHING)
            search->blocks[op->id] =
                (struct pin){.op = i, .size = op->kind == TRACE_FREE ? 0 : op->size, .id = op->id};
    }
    long resized_bytes = 0;
    for (size_t id = 0; id < trace->n_ids; id++) {
        struct pin block = search->blocks[id];
        if (block.size == 0)
            continue;
        block.extent = inspect_block(search->heap, block.id, block.size);
        if (id == search->request->id)
            resized_bytes = block.extent.end - block.extent.start;
        else
            search->blocks[search->n_blocks++] = block;
    }
    qsort(search->blocks, search->n_blocks, sizeof *search->blocks, by_address);

    search->bytes_before = zeroed(search->n_blocks + 1, sizeof *search->bytes_before);
    for (size_t i = 0; i < search->n_blocks; i++)
        search->bytes_before[i + 1] = search->bytes_before[i] + search->blocks[i].size;
    return resized_bytes;
}

static int64_t bytes_in(const struct search *search, struct window window)
{
    return search->bytes_before[window.end] - search->bytes_before[window.first];
}

static struct window window_of(const struct search *search, size_t first, size_t end)
{
    struct window window = {first, end, 0};
    window.cost = (double)bytes_in(search, window) +
                  (double)(end - first) * (double)search->request->size / BLOCKS_PER_REQUEST;
    return window;
}

/* Blocks that take as much as the request do not merely stand between holes. */
static bool is_few(const struct search *search, struct window window)
{
    return window.end - window.first <= MOST_PINS &&
           bytes_in(search, window) < search->request->size;
}

/* Where the request would end, if it were put at `start` or soon after. */
static int64_t end_of_request(const struct search *search, int64_t start)
{
    int64_t size = search->request->size, base = search->heap->arena.start;
    if (search->heap->setup->policy->flags != MEM_BUDDY)
        return start + size;
    int64_t power = 1;
    while (power < size)
        power *= 2;
    return base + (start - base + power - 1) / power * power + power;
}

/* One for each block that can be the first to go, the cheapest first. */
static size_t list_windows(const struct search *search, struct window *windows)
{
    const struct pin *blocks = search->blocks;
    size_t n_windows = 0;
    for (size_t first = 0, end = 0; first < search->n_blocks; first++) {
        int64_t limit = end_of_request(search, first == 0 ? search->heap->arena.start
                                                          : blocks[first - 1].extent.end);
        while (end <= first || (end < search->n_blocks && blocks[end].extent.start < limit))
            end++;
        struct window window = window_of(search, first, end);
        if (limit <= search->heap->arena.end && is_few(search, window))
            windows[n_windows++] = window;
    }
    qsort(windows, n_windows, sizeof *windows, by_cost);
    return n_windows;
}

static bool makes_room(const struct search *search, size_t first, size_t end)
{
    const struct open_heap *heap = search->heap;
    bool succeeds = false;
    struct copy copy = copy_begin();
    if (copy.process == 0) {
        for (size_t i = first; i < end; i++)
            memfree(heap->stage->blocks[search->blocks[i].id]);
        succeeds = replay_op(heap->stage, heap->handle, search->request);
    }
    copy_pass(&copy, &succeeds, sizeof succeeds);
    copy_end(&copy);
    return succeeds;
}

/* Takes in the block that is nearest to `centre`, of those that leave the window few. */
static struct window widen(const struct search *search, struct window window, long centre)
{
    const struct pin *blocks = search->blocks;
    struct window down = window_of(search, window.first - (window.first > 0), window.end);
    struct window up =
        window_of(search, window.first, window.end + (window.end < search->n_blocks));
    bool can_go_down = down.first < window.first && is_few(search, down);
    bool can_go_up = up.end > window.end && is_few(search, up);
    if (can_go_down && can_go_up)
        return centre - blocks[down.first].extent.end < blocks[window.end].extent.start - centre
                   ? down
                   : up;
    return can_go_down ? down : can_go_up ? up : window;
}

/* Returns an empty window if there is none around this one. */
static struct window settle(const struct search *search, struct window window)
{
    long low = search->blocks[window.first].extent.start;
    long centre = low + (search->blocks[window.end - 1].extent.end - low) / 2;
    while (!makes_room(search, window.first, window.end)) {
        size_t n_blocks = window.end - window.first;
        for (size_t i = 0; i < n_blocks; i++)
            window = widen(search, window, centre);
        if (window.end - window.first == n_blocks)
            return (struct window){0};
    }
    size_t first = window.first, end = window.end;
    for (size_t too_late = end; too_late - first > 1;) {
        size_t middle = first + (too_late - first) / 2;
        *(makes_room(search, middle, end) ? &first : &too_late) = middle;
    }
    for (size_t too_early = first; end - too_early > 1;) {
        size_t middle = too_early + (end - too_early) / 2;
        *(makes_room(search, first, middle) ? &end : &too_early) = middle;
    }
    return window_of(search, first, end);
}

static struct window find_best_window(const struct search *search)
{
    struct window *windows = zeroed(search->n_blocks, sizeof *windows), best = {0};
    struct window tried[MOST_WINDOWS_TRIED];
    size_t n_windows = list_windows(search, windows), n_tried = 0;
    for (size_t i = 0; i < n_windows && n_tried < MOST_WINDOWS_TRIED; i++) {
        if (best.end != 0 && best.cost <= windows[i].cost)
            break;
        bool overlaps = false;
        for (size_t k = 0; k < n_tried; k++)
            overlaps |= windows[i].first < tried[k].end && tried[k].first < windows[i].end;
        if (overlaps)
            continue;
        tried[n_tried++] = windows[i];
        struct window window = settle(search, windows[i]);
        if (window.end != 0 && (best.end == 0 || window.cost < best.cost))
            best = window;
    }
    free(windows);
    return best;
}

static void add_pin(struct pins *pins, const struct trace *trace, struct pin pin)
{
    uint32_t frame = site_of_op(trace, pin.op);
    struct pin_site *site = pins->sites, *end = pins->sites + pins->n_sites;
    while (site < end && (frame == NO_FRAME || site->frame != frame))
        site++;
    if (site == end)
        pins->sites[pins->n_sites++] = (struct pin_site){.frame = frame, .first_op = pin.op};
    site->n_blocks++;
    site->n_bytes += pin.size;
    pins->n_bytes += pin.size;
    pins->blocks[pins->n_blocks++] = pin;
}

void find_pins(struct pins *pins, const struct open_heap *heap, size_t failed)
{
    const struct trace *trace = heap->stage->trace;
    memset(pins, 0, sizeof *pins);
    if (heap->setup->policy->flags == MEM_BUMP)
        return;
    struct search search = {.heap = heap, .request = &trace->ops[failed]};
    long resized_bytes = list_live_blocks(&search, failed);
    struct mem_stats stats;
    memstats(heap->handle, &stats);
    if (stats.free_bytes + resized_bytes >= search.request->size) {
        struct window window = find_best_window(&search);
        for (size_t i = window.first; i < window.end; i++)
            add_pin(pins, trace, search.blocks[i]);
        qsort(pins->sites, pins->n_sites, sizeof *pins->sites, by_weight);
    }
    free(search.blocks);
    free(search.bytes_before);
}
