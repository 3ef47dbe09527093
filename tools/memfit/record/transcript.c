#include "transcript.h"

#include <errno.h>

/* Kept as a block's size in the table, which has no other use for it here. */
enum { IS_SPARE, IS_LIVE };

static void write_free(struct transcript *transcript, uint32_t id)
{
    output_add(&transcript->output, 'f', (uint64_t[]){id}, 1);
    live_drop_name(&transcript->live, id);
    transcript->live.blocks[id].size = IS_SPARE;
    live_return_id(&transcript->live, id);
}

/* A child made by vfork shares the heap unrecorded. So a block may be unknown when it is freed, or
 * still live when its address is handed out again. */
static void free_if_live(struct transcript *transcript, uint64_t address)
{
    uint32_t id = live_find(&transcript->live, address);
    if (id != NO_ID)
        write_free(transcript, id);
}

static void write_alloc(struct transcript *transcript, const struct event *event)
{
    free_if_live(transcript, event->address);
    uint32_t id = live_take_id(&transcript->live);
    if (id == NO_ID) {
        errno = ENOMEM;
        output_fail(&transcript->output);
        return;
    }
    live_give_name(&transcript->live, id, event->address);
    transcript->live.blocks[id].size = IS_LIVE;

    uint64_t numbers[] = {id, event->size, event->alignment};
    output_add(&transcript->output, 'a', numbers, event->alignment > 1 ? 3 : 2);
}

static void write_realloc(struct transcript *transcript, const struct event *event)
{
    uint32_t id = live_find(&transcript->live, event->old_address);
    if (id == NO_ID || event->size == 0) { /* `r ID 0` would end the block, which lives on */
        free_if_live(transcript, event->old_address);
        write_alloc(transcript, event);
        return;
    }
    live_drop_name(&transcript->live, id);
    free_if_live(transcript, event->address);
    live_give_name(&transcript->live, id, event->address);
    output_add(&transcript->output, 'r', (uint64_t[]){id, event->size}, 2);
}

static void write_event(struct transcript *transcript, const struct event *event)
{
    switch (event->kind) {
    case EVENT_START:
        transcript->has_started = true;
        for (uint32_t id = 0; id < transcript->live.n_ids; id++) {
            if (transcript->live.blocks[id].size == IS_LIVE)
                write_free(transcript, id);
        }
        break;
    case EVENT_ALLOC:
        write_alloc(transcript, event);
        break;
    case EVENT_REALLOC:
        write_realloc(transcript, event);
        break;
    case EVENT_FREE:
        free_if_live(transcript, event->old_address);
        break;
    }
}

bool transcribe(struct transcript *transcript, struct ring *ring)
{
    uint32_t first = atomic_load_explicit(&ring->n_read, memory_order_relaxed);
    uint32_t end = atomic_load_explicit(&ring->n_written, memory_order_acquire);
    if (first == end)
        return false;
    for (uint32_t i = first; i != end && !transcript->output.has_failed; i++)
        write_event(transcript, &ring->events[i % RING_EVENTS]);
    atomic_store_explicit(&ring->n_read, end, memory_order_release);
    output_flush(&transcript->output);
    return true;
}
