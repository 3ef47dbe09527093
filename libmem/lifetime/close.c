/* Emptying and destroying heaps. Neither visits a block, unless the heap is checked or traced. */
#include "checked/quarantine.h"
#include "checked/trailer.h"
#include "checked/verify.h"
#include "heap/checksum.h"
#include "heap/index.h"
#include "heap/names.h"
#include "heap/schedule.h"
#include "heap/slack.h"
#include "lifetime/chosen.h"
#include "lifetime/lifetime.h"
#include "lifetime/listing.h"
#include "lifetime/nesting.h"
#include "lifetime/young.h"
#include "profile/samples.h"
#include "reclaim/batches.h"
#include "reclaim/drain.h"
#include "reclaim/keep.h"
#include "region/layout.h"
#include "serve/serve.h"

mem_closing_hook *mem_on_closing;

/* The first error in any of the heaps that a call closes. */
struct closing {
    struct mem_error error;
    int handle;
};

static int trace_free(void *context, struct mem_span span, bool used)
{
    struct mem_heap *heap = context;
    if (used && !heap_rewinds(heap))
        sanitizer_freed(span.start);
    if (MEM_TRACKS_BLOCKS && !heap->on_trace)
        return 0;
    if (used && heap_rewinds(heap))
        mem_heap_trace(heap, (struct mem_event){MEM_EVENT_REWIND, .block = span.start,
                                                .size = (long)span.size});
    else if (used && mem_trailer_read(heap, span).state != MEM_BLOCK_FREED)
        mem_heap_trace(heap, (struct mem_event){MEM_EVENT_FREE, .block = span.start});
    return 0;
}

/* Does what freeing each block would have shown. */
static void see_blocks_off(struct mem_heap *heap, struct closing *closing)
{
    samples_end_heap(heap);
    if (heap_has(heap, MEM_CHECKED))
        mem_heap_verify(heap, heap_has_checksum(heap));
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

static void destroy_guests(struct mem_heap *host, struct closing *closing)
{
    for (int slot = 0; slot < MEM_MAX_HEAPS && load_relaxed(host->n_guests) != 0; slot++) {
        struct mem_heap *heap = heap_of_nested(FIRST_FIXED_HANDLE + slot);
        if (heap && is_guest_of(heap, host))
            destroy_tree(heap, closing);
    }
}

/* After this no sweep reaches the heap, no thread owns it or caches its objects, and if it is fixed
 * its descendants give nothing back to it. */
static void begin_closing(struct mem_heap *heap, struct closing *closing)
{
    if (mem_on_closing)
        mem_on_closing(heap->handle);
    destroy_guests(heap, closing);
    heap_lock_nested(heap);
    see_blocks_off(heap, closing);
    mem_schedule_remove(heap);
    mem_caches_close(heap);
    cache_forget_demand(heap->handle); /* the next heap with this handle must start afresh */
    heap_disown(heap);
    heap->is_closing = true;
    heap_unlock_nested(heap);
    mem_name_drop(heap);
    mem_handle_close(heap->handle);
    mem_choices_see_off(heap);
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

static void close_growing(struct mem_heap *heap, const struct mem_heap *top)
{
    unlink_sibling(heap->growth);
    family_under(heap->growth->parent)->n_children--;
    mem_slack_forget(heap);
    mem_handles_count_closed(1);
    mem_release_heap(heap, top);
}

/* Children first, and without recursion, since a tree may be deep. */
static void destroy_tree(struct mem_heap *root, struct closing *closing)
{
    ASSERT_REGISTRY_LOCKED();
    mem_heap_grow_up(root);
    (void)mem_stocks_drain_in(root);
    begin_closing(root, closing);
    for (struct mem_heap *heap = root; heap;) {
        if (heap->family.first_child) {
            begin_closing(heap = heap->family.first_child, closing);
            continue;
        }
        struct mem_heap *next = heap == root ? NULL : parent_of(heap);
        listings_pass(heap);
        if (heap->growth)
            close_growing(heap, root);
        else
            close_fixed(heap);
        heap = next;
    }
}

/* A retired heap has no young children: see mem_budget_allows_credit. */
static bool is_finished_nested(struct mem_heap *heap)
{
    if (!heap || !heap_is_retired(heap) || heap->family.first_child || mem_choices_end(heap) != 0)
        return false;
    heap_lock_nested(heap);
    bool has_finished = handle_if_finished(heap) != 0;
    heap_unlock_nested(heap);
    return has_finished;
}

/* A heap may have been the last block of a retired parent. */
static bool destroy(const char *call, int handle, bool only_if_finished)
{
    struct closing closing = {{NULL, NULL, 0}, 0};
    mem_lock(&mem_registry_lock);
    if (!only_if_finished)
        mem_choices_end_in(handle, true);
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

void mem_close_if_finished(const char *call, int handle)
{
    if (handle != 0)
        (void)destroy(call, handle, true);
}

void mem_heap_leave_or_close(struct mem_heap *heap, const char *call)
{
    int finished = handle_if_finished(heap);
    (void)mem_heap_leave(heap, call, EINVAL);
    mem_close_if_finished(call, finished);
}

/* ---- Emptying ---- */

static void empty_regions(struct mem_heap *heap)
{
    heap_note_level(heap, heap_taken(heap));
    store_relaxed(heap->taken_bytes, 0);
    store_relaxed(heap->withheld_bytes, 0);
    if (heap->growth) {
        mem_release_all_pieces(heap);
        return;
    }
    heap->first_open = NULL;
    heap->room_bytes = 0;
    for (struct mem_region *region = heap->regions; region; region = region->next) {
        mem_region_reset(region);
        heap->room_bytes += region->arena->size;
    }
    heap_direct_to(heap, heap->regions);
}

/* A growing heap that has shortcuts goes back to them, since it is small again. */
static void forget_cached_blocks(struct mem_heap *heap)
{
    if (!heap_has_caching(heap))
        return;
    if (!heap->growth || !policy_of(heap)->shortcut) {
        mem_caches_empty(heap);
        return;
    }
    cache_forget_demand(heap->handle);
    if (heap_has_caches(heap)) {
        mem_caches_close(heap);
        mem_heap_update(heap);
    }
}

static MEM_NOINLINE void destroy_all_inside(struct mem_heap *heap, struct closing *closing)
{
    mem_lock(&mem_registry_lock);
    mem_choices_end_in(heap->handle, false);
    destroy_guests(heap, closing);
    (void)mem_stocks_drain_in(heap);
    while (heap->family.first_child)
        destroy_tree(heap->family.first_child, closing);
    mem_unlock(&mem_registry_lock);
}

void mem_reset(const char *call, struct mem_heap *heap)
{
    struct closing closing = {{NULL, NULL, 0}, 0};
    if (load_relaxed(heap->n_guests) != 0 ||
        (heap_has_had_children(heap) && !mem_close_young_children(heap)))
        destroy_all_inside(heap, &closing);
    heap_lock_or_enter(heap);
    see_blocks_off(heap, &closing);
    forget_cached_blocks(heap);
    if (heap_has(heap, MEM_CHECKED))
        mem_quarantine_clear(heap);
    empty_regions(heap);
    mem_heap_leave_or_close(heap, call);
    report_closing(call, &closing);
}
