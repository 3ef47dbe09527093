/* The traces of one file, which start and end with its processes and heaps. The first is for
 * operations that belong to no other. */
#include "reader.h"

#include <stdlib.h>
#include <string.h>

void select_trace(struct reader *reader, size_t index)
{
    reader->trace = &reader->set->traces[index];
    reader->state = &reader->states[index];
}

static bool make_room(struct reader *reader)
{
    size_t capacity = 2 * reader->set->n_traces + 1;
    struct trace *traces = reallocarray(reader->set->traces, capacity, sizeof *traces);
    if (traces == NULL)
        return false;
    reader->set->traces = traces;
    struct trace_state *states = reallocarray(reader->states, capacity, sizeof *states);
    if (states == NULL)
        return false;
    reader->states = states;
    reader->traces_capacity = capacity;
    return true;
}

bool start_trace(struct reader *reader)
{
    struct trace_set *set = reader->set;
    if (set->n_traces == reader->traces_capacity && !make_room(reader))
        return refuse_for_memory(reader);
    select_trace(reader, set->n_traces++);
    *reader->trace = (struct trace){.name = set->name, .largest_alignment = 1};
    *reader->state = (struct trace_state){0};
    live_open(&reader->state->live);
    live_open(&reader->state->threads);
    return true;
}

/* False also for a block that was allocated under a null name, which nothing can free. */
static bool has_name(const struct live_table *live, uint32_t id)
{
    return live->blocks[id].size != 0 && live_find(live, live->blocks[id].name) == id;
}

bool fork_trace(struct reader *reader)
{
    size_t parent = (size_t)(reader->state - reader->states);
    if (!start_trace(reader))
        return false;
    reader->state->forked_from = parent;
    reader->state->inherited_bytes = reader->states[parent].live_bytes;

    const struct live_table *live = &reader->states[parent].live;
    for (uint32_t id = 0; id < live->n_ids; id++) {
        const struct live_block *block = &live->blocks[id];
        reader->stack = block->stack;
        if (has_name(live, id) &&
            !add_alloc(reader, (struct block_name){.number = block->name}, block->size, 1))
            return false;
    }
    reader->trace->n_inherited_ops = reader->trace->n_ops;
    return true;
}

static void drop_trace(struct reader *reader, size_t index)
{
    reader->n_ops -= reader->set->traces[index].n_ops;
    reader->states[index].is_dropped = true;
    trace_release(&reader->set->traces[index]);
}

/* A shell or make forks for each command, and each fork inherits all its blocks only to lose them
 * by exec. The largest stands for the rest. */
static void keep_largest_fork(struct reader *reader, size_t fork)
{
    size_t *kept = &reader->states[reader->states[fork].forked_from].kept_fork;
    const struct trace *traces = reader->set->traces;
    bool is_largest = *kept == 0 || traces[fork].peak_live_bytes > traces[*kept].peak_live_bytes;
    if (*kept != 0)
        drop_trace(reader, is_largest ? *kept : fork);
    if (is_largest)
        *kept = fork;
}

static bool is_unused_fork(const struct reader *reader, size_t index)
{
    const struct trace *trace = &reader->set->traces[index];
    return reader->states[index].forked_from != 0 && trace->n_ops == trace->n_inherited_ops;
}

bool end_trace(struct reader *reader, bool frees_blocks)
{
    struct trace_state *state = reader->state;
    if (state->has_ended)
        return refuse(reader, "the process or heap has already ended");
    size_t index = (size_t)(state - reader->states);
    bool is_unused = is_unused_fork(reader, index);

    /* No thread makes these calls. */
    uint64_t thread = reader->thread;
    if (state->threads.n_ids > 0)
        reader->thread = state->threads.blocks[0].name;
    reader->is_rewinding = false;
    for (uint32_t id = state->live.n_ids; frees_blocks && id-- > 0;) {
        if (has_name(&state->live, id) && !add_free(reader, id))
            return false;
    }
    reader->thread = thread;

    change_live_bytes(reader, -state->live_bytes);
    state->has_ended = true;
    live_close(&state->live);
    live_close(&state->threads);
    if (is_unused)
        drop_trace(reader, index);
    else if (state->forked_from != 0 && frees_blocks && reader->trace->heap.handle == 0)
        keep_largest_fork(reader, index);
    return true;
}

void finish_traces(struct reader *reader)
{
    struct trace_set *set = reader->set;
    size_t n_kept = 0;
    for (size_t i = 0; i < set->n_traces; i++) {
        live_close(&reader->states[i].live);
        live_close(&reader->states[i].threads);
        /* With heaps followed, a process's trace only stands for what its heaps have in common. */
        bool is_placeholder = set->traces[i].n_ops == 0 && set->traces[i].heap.handle == 0 &&
                              (i == 0 || set->has_heaps);
        if (reader->states[i].is_dropped || is_placeholder || is_unused_fork(reader, i))
            trace_release(&set->traces[i]);
        else
            set->traces[n_kept++] = set->traces[i];
    }
    if (n_kept == 0 && set->n_traces > 0)
        set->traces[n_kept++] = (struct trace){.name = set->name, .largest_alignment = 1};
    set->n_traces = n_kept;
    for (size_t i = 0; i < set->n_traces; i++)
        set->traces[i].sites = set->sites;
    free(reader->states);
}

bool label_trace(struct trace *trace)
{
    if (trace->heap.handle == 0 && trace->program == NULL)
        return true;
    size_t length;
    FILE *out = open_memstream(&trace->label, &length);
    if (out == NULL)
        return false;
    if (trace->heap.handle != 0)
        fprintf(out, "heap %d%s", trace->heap.handle, trace->program != NULL ? " of " : "");
    if (trace->program != NULL)
        fprintf(out, "%s (process %d)", trace->program, trace->process);
    if (trace->heap.stack != NO_STACK)
        fprintf(out, ", opened by %s",
                frame_name(trace->sites, site_of(trace->sites, trace->heap.stack)).text);
    return fclose(out) == 0;
}
