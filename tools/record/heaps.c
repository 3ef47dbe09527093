/* Follows libmem's own heaps, which find these functions by their weak names. */
#include "channel.h"
#include "recorder.h"
#include "stack.h"

#include <memfit_observer.h>

/* A process can hold several copies of libmem, each with its own handles. */
static uint64_t heap_name(uintptr_t copy, int handle)
{
    return (uint64_t)copy << 32 | (uint32_t)handle;
}

static void note_heap_event(const struct mem_event *call, void *copy)
{
    if (!is_recorded_memory())
        return;
    struct event event = {.heap = heap_name((uintptr_t)copy, call->handle),
                          .address = (uintptr_t)call->block,
                          .old_address = (uintptr_t)call->old_block,
                          .size = (uint64_t)call->size};
    switch (call->kind) {
    case MEM_EVENT_ALLOC:
    case MEM_EVENT_RESIZE:
        event.kind = call->kind == MEM_EVENT_ALLOC ? EVENT_ALLOC : EVENT_REALLOC;
        note_request(event, (size_t)call->alignment);
        break;
    case MEM_EVENT_FREE:
    case MEM_EVENT_REWIND:
        event.kind = call->kind == MEM_EVENT_FREE ? EVENT_FREE : EVENT_REWIND;
        event.old_address = event.address;
        note(event, NULL, 0);
        break;
    case MEM_EVENT_FAIL:
        event.kind = EVENT_FAIL;
        note(event, NULL, 0);
        break;
    }
}

memfit_handler *memfit_heap_opened(void *copy, int handle, int source, long n_bytes,
                                   unsigned int flags, int parm1, const int *parm2,
                                   void *return_address)
{
    library_start();
    if (!is_recorded_memory())
        return NULL;
    if (!records(RECORDS_HEAPS)) {
        session->has_heaps = true;
        return NULL;
    }
    struct {
        struct opening opening;
        uint64_t stack[MOST_STACK_FRAMES];
    } payload = {
        .opening = {n_bytes, (uintptr_t)return_address, handle, source, parm1, flags, {0}}};
    bool has_sizes = (flags & MEM_SLAB) != 0 && parm2 != NULL;
    for (int i = 0; has_sizes && i < MOST_SLAB_SIZES && parm2[i] != 0; i++)
        payload.opening.sizes[i] = parm2[i];
    size_t n_frames = take_stack(payload.stack);
    note((struct event){.kind = EVENT_OPEN, .heap = heap_name((uintptr_t)copy, handle)}, &payload,
         sizeof payload.opening + n_frames * sizeof *payload.stack);
    return note_heap_event;
}

void memfit_heap_named(void *copy, int handle, const char *name)
{
    if (records(RECORDS_HEAPS) && is_recorded_memory())
        note((struct event){.kind = EVENT_NAME, .heap = heap_name((uintptr_t)copy, handle)}, name,
             strlen(name) + 1);
}

void memfit_heap_closing(void *copy, int handle)
{
    if (records(RECORDS_HEAPS) && is_recorded_memory())
        note((struct event){.kind = EVENT_CLOSE, .heap = heap_name((uintptr_t)copy, handle)}, NULL,
             0);
}
