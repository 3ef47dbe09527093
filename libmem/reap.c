/* memreap. Freeing would upset a walk, so the walk only chains the blocks through their first
 * bytes, which every block with a tag has room for, and they are freed after it. */
#include "access.h"
#include "block.h"

struct harvest {
    struct mem_heap *heap;
    unsigned tag;
    char *chain;
};

static int gather(void *context, struct mem_span span, bool used)
{
    struct harvest *harvest = context;
    if (!used)
        return 0;
    struct mem_trailer trailer = mem_trailer_read(harvest->heap, span);
    bool is_wanted = trailer.size != 0 && trailer.tag == harvest->tag;
    if (is_wanted || trailer.state == MEM_BLOCK_DAMAGED)
        mem_trailer_verify(harvest->heap, span);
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
        /* First: in a tiny block the link covers the tag, which is hidden again once it is read. */
        __builtin_memcpy(&chain, address, sizeof chain);
        if (!mem_block_find(region, address, &block))
            break;
        mem_block_release(&block);
    }
    return n_freed;
}

long memreap(int handle, unsigned int tag)
{
    struct mem_heap *heap = heap_with(__func__, handle, MEM_TAGGED);
    if (!heap)
        return -1;
    long n_freed = 0;
    mem_heap_enter(heap, __func__);
    for (struct mem_region *region = &heap->first; region; region = region->next) {
        struct harvest harvest = {heap, tag, NULL};
        (void)policy_of(heap)->walk(region->arena, gather, &harvest);
        n_freed += release_chain(region, harvest.chain);
    }
    (void)mem_heap_leave(heap, __func__, EINVAL);
    return n_freed;
}
