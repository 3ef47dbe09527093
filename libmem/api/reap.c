/* memreap. Freeing would upset a walk, so the walk only chains the blocks through their first
 * bytes, which every block with a tag has room for, and they are freed after it. */
#include "heap/handles.h"
#include "request/block.h"
#include "request/lifetime.h"
#include "request/pieces.h"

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
    bool is_wanted =
        trailer.size != 0 && trailer.tag == harvest->tag && !mem_block_is_host(heap, span);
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
        mem_block_release(&block);
    }
    return n_freed;
}

long memreap(int handle, unsigned int tag)
{
    struct mem_heap *heap = heap_with(__func__, handle, MEM_TAGGED);
    if (!MEM_BUILT(MEM_TAGGED) || !heap)
        return -1;
    long n_freed = 0;
    mem_heap_enter(heap, __func__);
    if (tag == MEM_CHILD_TAG && heap->first_child) {
        (void)mem_heap_leave(heap, __func__, EINVAL);
        return mem_misuse(__func__, "tag 0x%x is that of heap %d's children", tag, handle);
    }
    for (struct mem_region *region = heap->regions; region; region = region->next) {
        struct harvest harvest = {region, tag, NULL};
        (void)policy_in(region)->walk(region->arena, gather, &harvest);
        n_freed += release_chain(region, harvest.chain);
    }
    mem_heap_leave_or_close(heap, __func__);
    return n_freed;
}
