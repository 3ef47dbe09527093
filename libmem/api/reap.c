/* memreap. Freeing would upset a walk, so the walk only chains the blocks through their first
 * bytes, which every block with a tag has room for, and they are freed after it. */
#include "heap/handles.h"
#include "lifetime/lifetime.h"
#include "profile/samples.h"
#include "reclaim/drain.h"
#include "reclaim/keep.h"
#include "region/block.h"

struct harvest {
    struct mem_region *region;
    unsigned tag;
    char *chain;
};

static int gather(void *context, struct mem_span span, bool used)
{
    struct harvest *harvest = context;
    struct mem_heap *heap = harvest->region->heap;
    if (!used)
        return 0;
    struct mem_trailer trailer = mem_trailer_read(heap, span);
    bool is_wanted = trailer.size != 0 && trailer.tag == harvest->tag &&
                     !mem_block_is_host(harvest->region, span);
    if (is_wanted || trailer.state == MEM_BLOCK_DAMAGED)
        mem_trailer_verify(heap, span);
    if (is_wanted) {
        sanitizer_show(span.start, sizeof harvest->chain);
        __builtin_memcpy(span.start, &harvest->chain, sizeof harvest->chain);
        harvest->chain = span.start;
    }
    return 0;
}

static long release_chain(struct mem_region *region, char *chain)
{
    long n_freed = 0;
    for (struct mem_live_block block; chain; n_freed++) {
        char *address = chain;
        /* The link comes first: in a tiny block it covers the tag, and reading that poisons it. */
        __builtin_memcpy(&chain, address, sizeof chain);
        if (!mem_block_find(region, address, &block))
            break;
        heap_trace(region->heap, MEM_EVENT_FREE, .block = address);
        sample_end(region->heap, address);
        mem_block_release(&block);
    }
    return n_freed;
}

static bool has_children(struct mem_heap *heap)
{
    mem_lock(&mem_registry_lock);
    (void)mem_stocks_drain_in(heap);
    bool has_any = heap->family.first_child != NULL;
    mem_unlock(&mem_registry_lock);
    return has_any;
}

long memreap(int handle, unsigned int tag)
{
    struct mem_heap *heap = heap_with(__func__, handle, MEM_TAGGED);
    if (!MEM_BUILT(MEM_TAGGED) || !heap)
        return -1;
    long n_freed = 0;
    if (tag == MEM_CHILD_TAG && has_children(heap))
        return mem_misuse(__func__, "tag 0x%x is that of heap %d's children", tag, handle);
    mem_heap_enter(heap, __func__);
    heap_await_detours(heap);
    for (struct mem_region *region = heap->regions; region; region = region->next) {
        struct harvest harvest = {region, tag, NULL};
        (void)policy_in(region)->walk(region->arena, gather, &harvest);
        n_freed += release_chain(region, harvest.chain);
    }
    mem_heap_leave_or_close(heap, __func__);
    return n_freed;
}
