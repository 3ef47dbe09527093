/* The traces of one file, which start and end with its processes and heaps. The first is for
 * operations that belong to no other. A trace is handed on as soon as it ends. */
#include "reader.h"

#include "trace/ledger.h"
#include "trace/store.h"
#include "util/zeroed.h"

#include <libmem.h>
#include <string.h>

static void select_part(struct reader *reader, struct part_state *part)
{
    reader->state = part;
    reader->trace = &part->trace;
}

void select_trace(struct reader *reader, uint64_t number)
{
    const union table_value *found = table_find(&reader->parts, number);
    select_part(reader, found != NULL ? found->pointer : &reader->ended);
}

void start_trace(struct reader *reader)
{
    struct part_state *part = zeroed(1, sizeof *part);
    part->trace = (struct trace){
        .name = reader->set->name, .number = reader->n_parts++, .largest_alignment = 1};
    if (reader->options.take != NULL)
        part->trace.ledger = ledger_create(reader->options.follows_growth);
    live_open(&part->live);
    LIST_INSERT_HEAD(&reader->unfinished, part, link);
    table_enter(&reader->parts, part->trace.number, &(bool){0})->pointer = part;
    select_part(reader, part);
}

/* False also for a block that was allocated under a null name, which nothing can free. */
static bool has_name(const struct live_table *live, uint32_t id)
{
    return live->blocks[id].size != 0 && live_find(live, live->blocks[id].name) == id;
}

bool fork_trace(struct reader *reader)
{
    const struct part_state *parent = reader->state;
    start_trace(reader);
    reader->state->forked_from = parent->trace.number;
    reader->state->inherited_bytes = parent->live_bytes;
    reader->state->is_in_parent = parent->is_in_parent;

    reader->is_inheriting = true;
    const struct ledger *ledger = parent->trace.ledger;
    for (uint32_t id = 0; id < parent->live.n_ids && !reader->has_failed; id++) {
        const struct live_block *block = &parent->live.blocks[id];
        if (!has_name(&parent->live, id))
            continue;
        reader->stack = ledger != NULL ? ledger->accounts[block->origin].stack : block->origin;
        add_alloc(reader, (struct block_name){.number = block->name}, block->size, 1);
    }
    reader->is_inheriting = false;
    reader->trace->n_inherited_ops = reader->trace->n_ops;
    return !reader->has_failed;
}

static uint64_t heap_key(const struct trace *trace, int handle)
{
    return (uint64_t)trace->process << 32 | (uint32_t)handle;
}

void place_heap(struct reader *reader)
{
    const struct trace *trace = reader->trace;
    struct part_state *state = reader->state;
    if (trace->heap.handle == 0 || reader->set->is_sampled)
        return;
    if (state->forked_from == 0 && trace->n_ops == 0 && trace->heap.source > MEM_OS)
        state->is_in_parent = !reader->has_children_apart ||
                              table_find(&reader->fixed_trees, heap_key(trace, trace->heap.source));
    if (trace->heap.source == 0 || state->is_in_parent)
        table_enter(&reader->fixed_trees, heap_key(trace, trace->heap.handle), &(bool){0});
}

static void label_trace(struct trace *trace)
{
    if (trace->heap.handle == 0 && trace->program == NULL)
        return;
    size_t length;
    FILE *out = or_exit(open_memstream(&trace->label, &length));
    if (trace->heap.handle != 0)
        fprintf(out, "heap %d", trace->heap.handle);
    if (trace->heap.handle != 0 && trace->heap.name != NULL)
        fprintf(out, " \"%s\"", trace->heap.name);
    if (trace->program != NULL)
        fprintf(out, "%s%s (process %d)", trace->heap.handle != 0 ? " of " : "", trace->program,
                trace->process);
    if (trace->heap.stack != NO_STACK)
        fprintf(out, ", opened by %s",
                frame_name(trace->sites, site_of(trace->sites, trace->heap.stack)).text);
    or_exit(fclose(out) == 0 ? trace->label : NULL);
}

static void hand_on(struct reader *reader, struct trace *trace)
{
    struct trace_set *set = reader->set;
    trace->sites = set->sites;
    label_trace(trace);
    reader->has_handed_on = true;
    if (reader->options.take != NULL) {
        reader->options.take(reader->options.context, trace);
        return;
    }
    store_keep(set->store, trace);
    set->traces = with_room(set->traces, set->n_traces, &reader->traces_capacity, sizeof *trace);
    set->traces[set->n_traces++] = *trace;
}

static void release_part(struct reader *reader, struct part_state *part, bool is_kept)
{
    if (is_kept) {
        hand_on(reader, &part->trace);
    } else {
        store_drop(reader->set->store, &part->trace);
        trace_release(&part->trace);
    }
    LIST_REMOVE(part, link);
    live_close(&part->live);
    table_close(&part->threads);
    free(part);
}

/* A shell or make forks for each command, and each fork inherits all its blocks only to lose them
 * by exec. The largest stands for the rest. */
static void keep_largest_fork(struct reader *reader, struct part_state *fork)
{
    bool is_first;
    union table_value *kept = table_enter(&reader->kept_forks, fork->forked_from, &is_first);
    struct part_state *rival = kept->pointer;
    bool is_largest = is_first || fork->trace.peak_live_bytes > rival->trace.peak_live_bytes;
    if (is_largest)
        kept->pointer = fork;
    if (!is_first)
        release_part(reader, is_largest ? rival : fork, false);
}

static bool is_worth_keeping(const struct reader *reader, const struct part_state *part)
{
    const struct trace *trace = &part->trace;
    bool is_unused_fork = part->forked_from != 0 && trace->n_ops == trace->n_inherited_ops;
    /* With heaps followed, a process's trace only stands for what its heaps have in common. */
    bool is_placeholder = trace->n_ops == 0 && trace->heap.handle == 0 &&
                          (trace->number == 0 || reader->set->has_heaps);
    return !is_unused_fork && !is_placeholder;
}

bool free_all_blocks(struct reader *reader)
{
    const struct live_table *live = &reader->state->live;
    for (uint32_t id = live->n_ids; id-- > 0;) {
        if (has_name(live, id) && !add_free(reader, id))
            return false;
    }
    return true;
}

bool end_trace(struct reader *reader, bool frees_blocks)
{
    struct part_state *part = reader->state;
    if (part->has_ended)
        return refuse(reader, "the process or heap has already ended");
    bool is_kept = is_worth_keeping(reader, part);

    /* No thread makes these calls. */
    uint64_t thread = reader->thread;
    if (part->threads.count > 0)
        reader->thread = part->first_thread;
    reader->is_rewinding = false;
    if (frees_blocks && !free_all_blocks(reader))
        return false;
    reader->thread = thread;

    change_live_bytes(reader, -part->live_bytes);
    part->has_ended = true;
    live_close(&part->live);
    table_remove(&reader->parts, part->trace.number);
    table_remove(&reader->fixed_trees, heap_key(&part->trace, part->trace.heap.handle));
    select_part(reader, &reader->ended);
    if (is_kept && part->forked_from != 0 && frees_blocks && part->trace.heap.handle == 0)
        keep_largest_fork(reader, part);
    else
        release_part(reader, part, is_kept);
    return true;
}

static int by_number(const void *left, const void *right)
{
    const struct trace *a = left, *b = right;
    return (a->number > b->number) - (a->number < b->number);
}

void finish_traces(struct reader *reader, bool is_read)
{
    struct trace_set *set = reader->set;
    for (struct part_state *next, *part = LIST_FIRST(&reader->unfinished); part != NULL;
         part = next) {
        next = LIST_NEXT(part, link);
        bool is_kept = is_read && is_worth_keeping(reader, part);
        set->has_running_processes |= is_kept && !part->has_ended && part->trace.program != NULL;
        release_part(reader, part, is_kept);
    }
    table_close(&reader->parts);
    table_close(&reader->kept_forks);
    table_close(&reader->fixed_trees);
    if (is_read && !reader->has_handed_on)
        hand_on(reader, &(struct trace){.name = set->name, .largest_alignment = 1});

    if (set->n_traces > 1)
        qsort(set->traces, set->n_traces, sizeof *set->traces, by_number);
    for (size_t i = 0; i < set->n_traces; i++) {
        set->traces[i].sites = set->sites;
        store_attach(set->store, &set->traces[i]);
    }
}
