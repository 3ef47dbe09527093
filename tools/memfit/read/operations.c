/* Turns a file's calls into operations that keep the promises in trace.h. */
#include "reader.h"

#include "trace/ledger.h"
#include "trace/store.h"
#include "util/status_line.h"
#include "util/text.h"

#include <stdlib.h>

enum { OPS_PER_STATUS = 1 << 22 };

static void note_thread(struct reader *reader)
{
    struct part_state *state = reader->state;
    if (state->threads.count == 0)
        state->first_thread = reader->thread;
    else if (reader->thread == state->last_thread)
        return;
    state->last_thread = reader->thread;
    state->last_thread_number = table_number(&state->threads, reader->thread, &(bool){0});
    reader->trace->n_threads = state->threads.count;
}

static uint32_t current_stack(const struct reader *reader)
{
    return reader->set->has_stacks ? reader->stack : NO_STACK;
}

static bool is_open(struct reader *reader)
{
    return !reader->state->has_ended ||
           refuse(reader, "the operation belongs to a process or heap that has ended");
}

static void append(struct reader *reader, struct trace_op op)
{
    struct trace *trace = reader->trace;
    if (++reader->n_ops % OPS_PER_STATUS == 0)
        status_line_show("Read %s operations", grouped((int64_t)reader->n_ops).text);
    if (trace->ledger != NULL) {
        trace->n_ops++;
        return;
    }
    if (reader->has_threads)
        note_thread(reader);
    uint32_t stack = op.kind == TRACE_FREE ? NO_STACK : reader->stack;
    store_append(reader->set->store, trace, op, reader->set->has_stacks ? &stack : NULL,
                 trace->n_threads > 1 ? &reader->state->last_thread_number : NULL);
}

/* What counts towards the set's peak. */
static int64_t own_bytes(const struct reader *reader)
{
    const struct part_state *state = reader->state;
    if (state->is_in_parent)
        return 0;
    return state->live_bytes > state->inherited_bytes ? state->live_bytes - state->inherited_bytes
                                                      : 0;
}

bool change_live_bytes(struct reader *reader, int64_t change)
{
    struct part_state *state = reader->state;
    reader->live_bytes -= own_bytes(reader);
    if (__builtin_add_overflow(state->live_bytes, change, &state->live_bytes) ||
        __builtin_add_overflow(reader->live_bytes, own_bytes(reader), &reader->live_bytes))
        return refuse(reader, "the live blocks add up to more than any machine can address");
    if (state->live_bytes > reader->trace->peak_live_bytes)
        reader->trace->peak_live_bytes = state->live_bytes;
    if (reader->live_bytes > reader->set->peak_live_bytes)
        reader->set->peak_live_bytes = reader->live_bytes;
    return true;
}

/* Gives the block of an allocation or reallocation its name and size, and adds the operation. */
static bool append_request(struct reader *reader, struct trace_op op, struct block_name name,
                           int64_t old_size)
{
    if (!change_live_bytes(reader, op.size - old_size))
        return false;
    if (op.size > reader->trace->largest_request)
        reader->trace->largest_request = op.size;

    struct live_table *live = &reader->state->live;
    struct live_block *block = &live->blocks[op.id];
    struct ledger *ledger = reader->trace->ledger;
    if (ledger != NULL && old_size != 0)
        ledger_remove(ledger, block->origin, old_size);
    block->size = op.size;
    block->origin = current_stack(reader);
    if (ledger != NULL)
        block->origin = ledger_add(ledger, reader->set->sites, block->origin,
                                   (struct cost){op.size, 1}, reader->is_inheriting);
    if (!name.is_null)
        live_give_name(live, op.id, name.number);
    append(reader, op);
    return true;
}

uint32_t find_block(const struct reader *reader, struct block_name name)
{
    return name.is_null ? NO_ID : live_find(&reader->state->live, name.number);
}

bool add_nothing(struct reader *reader)
{
    if (!is_open(reader))
        return false;
    append(reader, (struct trace_op){.kind = TRACE_NOTHING});
    return true;
}

bool add_alloc(struct reader *reader, struct block_name name, int64_t size, uint64_t alignment)
{
    if (size == 0)
        return add_nothing(reader);
    if (!is_open(reader))
        return false;
    struct trace_op op = {.kind = TRACE_ALLOC,
                          .id = live_take_id(&reader->state->live),
                          .size = size,
                          .alignment_shift = (uint8_t)__builtin_ctzll(alignment)};
    if (op.id == NO_ID)
        return refuse_for_memory(reader);
    reader->trace->n_ids = reader->state->live.n_ids;
    if ((int64_t)alignment > reader->trace->largest_alignment)
        reader->trace->largest_alignment = (int64_t)alignment;
    return append_request(reader, op, name, 0);
}

bool add_realloc(struct reader *reader, uint32_t id, struct block_name new_name, int64_t size)
{
    if (id == NO_ID)
        return add_alloc(reader, new_name, size, 1);
    if (size == 0)
        return add_free(reader, id);
    struct live_table *live = &reader->state->live;
    live_drop_name(live, id);
    return append_request(reader, (struct trace_op){.kind = TRACE_REALLOC, .id = id, .size = size},
                          new_name, live->blocks[id].size);
}

bool add_free(struct reader *reader, uint32_t id)
{
    if (id == NO_ID)
        return add_nothing(reader);
    struct live_table *live = &reader->state->live;
    struct trace_op op = {.kind = TRACE_FREE,
                          .id = id,
                          .size = live->blocks[id].size,
                          .is_rewound = reader->is_rewinding};
    if (reader->trace->ledger != NULL)
        ledger_remove(reader->trace->ledger, live->blocks[id].origin, op.size);
    live->blocks[id].size = 0;
    live_drop_name(live, id);
    live_return_id(live, id);
    append(reader, op);
    return change_live_bytes(reader, -op.size);
}
