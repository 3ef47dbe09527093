/* Memory from a fixed heap: plain blocks, which its trailers, its trace and its walk all show. */
#include "checked/quarantine.h"
#include "region/block.h"
#include "source/source.h"

static void enter_source(struct mem_heap *source)
{
    heap_lock_nested(source);
    if (heap_has(source, MEM_CHECKED))
        (void)mem_quarantine_forget(source);
}

char *mem_fixed_take_locked(struct mem_heap *source, struct mem_request *request, size_t size,
                            size_t alignment)
{
    struct mem_request own = {
        .alignment = alignment, .tag = MEM_CHILD_TAG, .is_last_try = request->is_last_try};
    char *block = mem_place_block(source, &own, size + heap_trailer(source));
    if (block)
        mem_block_deliver(&own, block, size);
    request->region = own.region;
    return block;
}

char *mem_fixed_take(struct mem_heap *source, struct mem_request *request, size_t size,
                     size_t alignment)
{
    enter_source(source);
    char *block =
        heap_serves(source) ? mem_fixed_take_locked(source, request, size, alignment) : NULL;
    if (block)
        heap_count_success(source);
    else
        request->blocker = source;
    heap_unlock_nested(source);
    return block;
}

void mem_fixed_give(struct mem_heap *source, struct mem_region *host, void *block)
{
    enter_source(source);
    if (!source->is_closing) {
        if (heap_trailer(source)) {
            struct mem_span span = policy_in(host)->find(host->arena, block);
            mem_trailer_verify(source, span);
            add_relaxed(source->withheld_bytes,
                        mem_trailer_read(source, span).last_size - span.size);
        }
        heap_trace(source, MEM_EVENT_FREE, .block = block);
        (void)mem_block_give_back(host, block);
    }
    heap_unlock_nested(source);
}
