/* Emptying and destroying heaps. Neither visits a block, unless the heap is checked or traced. */
#include "checked/quarantine.h"
#include "checked/trailer.h"
#include "checked/verify.h"
#include "heap/checksum.h"
#include "heap/handles.h"
#include "heap/schedule.h"
#include "heap/slack.h"
#include "request/batches.h"
#include "request/lifetime.h"
#include "request/nesting.h"
#include "request/pieces.h"
#include "request/region.h"

void (*mem_on_closing)(int handle);

/* The first error in any of the heaps that a call closes. */
struct closing {
    struct mem_error error;
    int handle;
};

static int trace_free(void *context, struct mem_span span, bool used)
{
    struct mem_heap *heap = context;
    if (used && heap_knows_blocks(heap))
        sanitizer_freed(span.start);
    if (MEM_TRACKS_BLOCKS && !heap->on_trace)
        return 0;
    if (used && !heap_knows_blocks(heap))
        mem_heap_trace(heap, (struct mem_event){MEM_EVENT_REWIND, .block = span.start,
                                                .size = (long)span.size});
    else if (used && mem_trailer_read(heap, span).state != MEM_BLOCK_FREED)
        mem_heap_trace(heap, (struct mem_event){MEM_EVENT_FREE, .block = span.start});
    return 0;
}

/* Does what freeing each block would have shown. */
static void see_blocks_off(struct mem_heap *heap, struct closing *closing)
{
    if (heap_has(heap, MEM_CHECKED))
        mem_heap_verify(heap);
    struct mem_error error = heap_take_error(heap);
    if (error.what && !closing->error.what)
        *closing = (struct closing){error, heap->handle};
    for (struct mem_region *region = heap->regions; heap_is_watched(heap) && region;
         region = region->next)
        (void)policy_in(region)->walk(region->arena, trace_free, heap);
}

static void report_closing(const char *call, const struct closing *closing)
{
    if (closing->error.what)
        (void)mem_error_report(closing->error, closing->handle, call, EINVAL);
}

/* ---- Destroying: all of this needs the registry locked ---- */

static void destroy_tree(struct mem_heap *root, struct closing *closing);

static bool is_guest_of(const struct mem_heap *heap, const struct mem_heap *host)
{
    for (const struct mem_region *region = heap->regions; region; region = region->next)
        if (region->host && region->host->heap == host)
            return true;
    return false;
}

static void destroy_guests(struct mem_heap *host, struct closing *closing)
{
    for (int slot = 0; slot < MEM_MAX_HEAPS && heap_has_guests(host); slot++) {
        struct mem_heap *heap = heap_of_nested(FIRST_FIXED_HANDLE + slot);
        if (heap && is_guest_of(heap, host))
            destroy_tree(heap, closing);
    }
}

/* After this no sweep reaches the heap, and its children give nothing back to it. */
static void begin_closing(struct mem_heap *heap, struct closing *closing)
{
    if (mem_on_closing)
        mem_on_closing(heap->handle);
    destroy_guests(heap, closing);
    heap_lock_nested(heap);
    see_blocks_off(heap, closing);
    mem_schedule_remove(heap);
    heap->is_closing = true;
    heap_unlock_nested(heap);
    mem_handle_close(heap);
}

/* Only once its children are gone: a thread that sweeps one may put a piece in its own cache. */
static void close_caches(struct mem_heap *heap)
{
    if (!heap_has_caches(heap))
        return;
    heap_lock_nested(heap);
    mem_caches_close(heap);
    heap_unlock_nested(heap);
}

static void close_fixed_region(struct mem_region *region)
{
    mem_region_close(region);
    mem_nesting_count(region, -1);
#if MEM_HAS_OS
    if (region->is_from_os) {
        mem_table_forget(region->start, region->length);
        mem_os_unmap(region->start, region->length);
    }
#endif
}

/* The first region goes last, since it holds the heap. */
static void close_fixed(struct mem_heap *heap)
{
    for (struct mem_region *region = heap->regions->next, *next; region; region = next) {
        next = region->next;
        close_fixed_region(region);
    }
    close_fixed_region(heap->regions);
}

static void unlink_sibling(const struct mem_growth *growth)
{
    *growth->link = growth->next_sibling;
    if (growth->next_sibling)
        growth->next_sibling->growth->link = growth->link;
}

static void close_growing(struct mem_heap *heap)
{
    struct mem_growth *growth = heap->growth;
    size_t n_returned = growth->peak_held - growth->held;
    for (struct mem_region *piece = heap->regions, *next; piece; piece = next) {
        next = piece->next;
        mem_region_close(piece);
        mem_piece_give_back(piece, growth->parent ? -1 : mem_keep_after_closing(piece->capacity));
    }
    if (growth->parent) {
        heap_lock_nested(growth->parent);
        unlink_sibling(growth);
        mem_slack_forget(heap);
        if (growth->link == &growth->parent->first_child)
            heap_update_checksum(growth->parent);
        heap_unlock_nested(growth->parent);
    } else {
        unlink_sibling(growth);
    }
    mem_heap_give_back(heap, n_returned);
}

/* Children first, and without recursion, since a tree may be deep. */
static void destroy_tree(struct mem_heap *root, struct closing *closing)
{
    ASSERT_REGISTRY_LOCKED();
    begin_closing(root, closing);
    for (struct mem_heap *heap = root; heap;) {
        if (heap->first_child) {
            begin_closing(heap = heap->first_child, closing);
            continue;
        }
        struct mem_heap *next = heap == root ? NULL : parent_of(heap);
        close_caches(heap);
        if (heap->growth)
            close_growing(heap);
        else
            close_fixed(heap);
        heap = next;
    }
}

static bool is_finished(const struct mem_heap *heap)
{
    ASSERT_LOCKED(heap);
    return heap_is_retired(heap) && heap->taken_bytes == 0;
}

static bool is_finished_nested(struct mem_heap *heap)
{
    if (!heap || !heap_is_retired(heap))
        return false;
    heap_lock_nested(heap);
    bool has_finished = is_finished(heap);
    heap_unlock_nested(heap);
    return has_finished;
}

/* A heap may have been the last block of a retired parent. */
static bool destroy(const char *call, int handle, bool only_if_finished)
{
    struct closing closing = {{NULL, NULL, 0}, 0};
    mem_lock(&mem_registry_lock);
    struct mem_heap *heap = heap_of_nested(handle);
    bool is_open = heap != NULL;
    while (heap && (!only_if_finished || is_finished_nested(heap))) {
        struct mem_heap *parent = parent_of(heap);
        destroy_tree(heap, &closing);
        heap = parent;
        only_if_finished = true;
    }
    mem_unlock(&mem_registry_lock);
    report_closing(call, &closing);
    return is_open;
}

int mem_destroy(const char *call, int handle)
{
    return destroy(call, handle, false) ? 0 : mem_no_such_heap(call, handle);
}

void mem_heap_leave_or_close(struct mem_heap *heap, const char *call)
{
    int finished = is_finished(heap) ? heap->handle : 0;
    (void)mem_heap_leave(heap, call, EINVAL);
    if (finished)
        (void)destroy(call, finished, true);
}

/* ---- Emptying ---- */

static void empty_regions(struct mem_heap *heap)
{
    heap->first_open = NULL;
    while (heap->growth && heap->regions)
        mem_piece_release(heap->regions, heap_keep(heap));
    heap->preferred = heap->regions;
    heap->taken_bytes = heap->withheld_bytes = heap->room_bytes = 0;
    for (struct mem_region *region = heap->regions; region; region = region->next) {
        mem_region_reset(region);
        heap->room_bytes += region->arena->size;
    }
    heap_update_checksum(heap);
}

void mem_reset(const char *call, struct mem_heap *heap)
{
    struct closing closing = {{NULL, NULL, 0}, 0};
    if (heap_has_guests(heap) || heap->first_child) {
        mem_lock(&mem_registry_lock);
        destroy_guests(heap, &closing);
        while (heap->first_child)
            destroy_tree(heap->first_child, &closing);
        mem_unlock(&mem_registry_lock);
    }
    heap_lock(heap);
    see_blocks_off(heap, &closing);
    mem_caches_empty(heap);
    if (heap_has(heap, MEM_CHECKED))
        mem_quarantine_clear(heap);
    empty_regions(heap);
    mem_heap_leave_or_close(heap, call);
    report_closing(call, &closing);
}
