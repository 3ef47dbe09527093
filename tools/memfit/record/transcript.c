#include "transcript.h"

#include "util/allocate.h"

#include <errno.h>
#include <inttypes.h>
#include <libmem.h>

/* An entry's size has no other use here, so it holds a block's serial number, or one of these. */
enum { IS_SPARE, IS_OPEN_HEAP };

struct process {
    struct part own; /* number 0 unless children are followed */
    struct live_table heap_names;
    struct part *heaps; /* by their ids in heap_names */
    size_t heaps_capacity;
    struct address_space space;
    uint64_t fork_number;
    struct process *next_unborn;
};

void transcript_open(struct transcript *transcript, uint32_t options, bool has_threads)
{
    transcript->options = options;
    transcript->has_threads = has_threads || options != 0;
    transcript->n_parts = 1;
    live_open(&transcript->first.live);
    stack_writer_open(&transcript->stacks, &transcript->output);
}

void transcript_close(struct transcript *transcript)
{
    for (struct process *next; transcript->unborn != NULL; transcript->unborn = next) {
        next = transcript->unborn->next_unborn;
        process_release(transcript->unborn);
    }
    live_close(&transcript->first.live);
    table_close(&transcript->threads);
    stack_writer_close(&transcript->stacks);
}

static void fail_for_memory(struct transcript *transcript)
{
    errno = ENOMEM;
    output_fail(&transcript->output);
}

/* Returns NO_ID if memory ran out. */
static uint32_t add_name(struct transcript *transcript, struct live_table *table, uint64_t name,
                         uint64_t serial)
{
    uint32_t id = live_take_id(table);
    if (id == NO_ID) {
        fail_for_memory(transcript);
        return NO_ID;
    }
    live_give_name(table, id, name);
    table->blocks[id].size = (int64_t)serial;
    return id;
}

static void remove_name(struct live_table *table, uint32_t id)
{
    live_drop_name(table, id);
    table->blocks[id].size = IS_SPARE;
    live_return_id(table, id);
}

/* ---- Blocks ---- */

/* Where the lines of one event go. */
struct target {
    struct transcript *transcript;
    struct live_table *live;
    uint32_t stack;
};

static void write_line(const struct target *target, struct output_line line)
{
    line.serial = (uint64_t)target->live->blocks[line.id].size;
    output_add(&target->transcript->output, &line);
}

static void write_free(const struct target *target, uint32_t id, bool is_rewound)
{
    write_line(target, (struct output_line){.letter = 'f', .id = id, .is_rewound = is_rewound});
    remove_name(target->live, id);
}

static bool write_rewound(void *target, uint32_t id)
{
    write_free(target, id, true);
    return true;
}

/* A child made by vfork shares the heap unrecorded. So a block may be unknown when it is freed, or
 * still live when its address is handed out again. */
static void free_if_live(const struct target *target, uint64_t address)
{
    uint32_t id = live_find(target->live, address);
    if (id != NO_ID)
        write_free(target, id, false);
}

static void write_alloc(const struct target *target, const struct event *event)
{
    free_if_live(target, event->address);
    struct transcript *transcript = target->transcript;
    uint32_t id = add_name(transcript, target->live, event->address, ++transcript->n_allocations);
    if (id != NO_ID)
        write_line(target, (struct output_line){.letter = 'a',
                                                .id = id,
                                                .size = event->size,
                                                .stack = target->stack,
                                                .alignment_shift = event->alignment_shift % 64});
}

static void write_realloc(const struct target *target, const struct event *event)
{
    uint32_t id = live_find(target->live, event->old_address);
    if (id == NO_ID || event->size == 0) { /* `r ID 0` would end the block, which lives on */
        free_if_live(target, event->old_address);
        write_alloc(target, event);
        return;
    }
    live_drop_name(target->live, id);
    free_if_live(target, event->address);
    live_give_name(target->live, id, event->address);
    write_line(target, (struct output_line){
                           .letter = 'r', .id = id, .size = event->size, .stack = target->stack});
}

/* ---- Processes and heaps ---- */

static void enter_part(struct transcript *transcript, const struct part *part)
{
    if (transcript->current_part != part->number)
        output_annotate(&transcript->output, NULL, 0, "in %" PRIu32, part->number);
    transcript->current_part = part->number;
}

static void enter_thread(struct transcript *transcript, uint64_t thread)
{
    if (!transcript->has_threads || thread == transcript->current_thread)
        return;
    transcript->current_thread = thread;
    uint32_t number = table_number(&transcript->threads, thread, &(bool){0});
    output_annotate(&transcript->output, NULL, 0, "thread %" PRIu32, number);
}

/* The annotation that starts a part also enters it. */
static uint32_t next_part(struct transcript *transcript)
{
    return transcript->current_part = transcript->n_parts++;
}

static void end_part(struct transcript *transcript, struct part *part, bool frees_blocks)
{
    enter_part(transcript, part);
    output_annotate(&transcript->output, NULL, 0, frees_blocks ? "freed" : "exit");
    live_close(&part->live);
}

static void copy_part(struct transcript *transcript, struct part *copy, const struct part *part)
{
    copy->number = next_part(transcript);
    if (!live_copy(&copy->live, &part->live))
        fail_for_memory(transcript);
    output_annotate(&transcript->output, NULL, 0, "fork %" PRIu32 " %" PRIu32, copy->number,
                    part->number);
}

/* Returns the first open heap from *id on, or NULL. */
static struct part *next_heap(const struct process *process, uint32_t *id)
{
    while (*id < process->heap_names.n_ids && process->heap_names.blocks[*id].size == IS_SPARE)
        ++*id;
    return *id < process->heap_names.n_ids ? &process->heaps[*id] : NULL;
}

static struct process *create_process(const struct process *parent)
{
    struct process *process = or_exit(calloc(1, sizeof *process));
    live_open(&process->own.live);
    live_open(&process->heap_names);
    address_space_open(&process->space, parent != NULL ? &parent->space : NULL);
    return process;
}

void process_release(struct process *process)
{
    if (process == NULL)
        return;
    struct part *heap;
    for (uint32_t id = 0; (heap = next_heap(process, &id)) != NULL; id++)
        live_close(&heap->live);
    free(process->heaps);
    live_close(&process->heap_names);
    live_close(&process->own.live);
    address_space_close(&process->space);
    free(process);
}

static void write_contents(struct transcript *transcript)
{
    uint32_t options = transcript->options;
    output_annotate(&transcript->output, NULL, 0, "memfit threads%s%s%s",
                    options & RECORDS_STACKS ? " stacks" : "",
                    options & RECORDS_HEAPS ? " heaps" : "",
                    options & RECORDS_CHILDREN ? " children" : "");
    if (options & RECORDS_HEAPS)
        output_annotate(&transcript->output, NULL, 0, "apart");
}

static struct process *start_program(struct transcript *transcript, uint64_t pid, const char *name)
{
    if (!transcript->has_started && transcript->has_threads)
        write_contents(transcript);
    transcript->has_started = true;

    /* After exec no earlier block is left. */
    struct target target = {transcript, &transcript->first.live, NO_STACK};
    for (uint32_t id = 0; id < target.live->n_ids; id++) {
        if (target.live->blocks[id].size != IS_SPARE)
            write_free(&target, id, false);
    }
    struct process *process = create_process(NULL);
    if (transcript->options & RECORDS_CHILDREN) {
        process->own.number = next_part(transcript);
        output_annotate(&transcript->output, &name, 1, "process %" PRIu32 " %" PRIu64,
                        process->own.number, pid);
    }
    return process;
}

/* Returns NULL if memory ran out. */
static struct part *add_heap(struct transcript *transcript, struct process *process, uint64_t name)
{
    uint32_t id = add_name(transcript, &process->heap_names, name, IS_OPEN_HEAP);
    if (id == NO_ID)
        return NULL;
    process->heaps = with_room(process->heaps, id, &process->heaps_capacity, sizeof(struct part));
    live_open(&process->heaps[id].live);
    return &process->heaps[id];
}

static void write_fork(struct transcript *transcript, const struct process *parent,
                       const struct event *event)
{
    struct process *child = create_process(parent);
    enter_thread(transcript, event->thread);
    copy_part(transcript, &child->own, &parent->own);
    const struct part *heap;
    for (uint32_t id = 0; (heap = next_heap(parent, &id)) != NULL; id++) {
        struct part *copy = add_heap(transcript, child, parent->heap_names.blocks[id].name);
        if (copy != NULL)
            copy_part(transcript, copy, heap);
    }
    child->fork_number = event->number;
    child->next_unborn = transcript->unborn;
    transcript->unborn = child;
}

static void write_pid(struct transcript *transcript, const struct part *part, uint64_t pid)
{
    enter_part(transcript, part);
    output_annotate(&transcript->output, NULL, 0, "pid %" PRIu64, pid);
}

static struct process *start_forked(struct transcript *transcript, const struct event *event)
{
    struct process **link = &transcript->unborn;
    while (*link != NULL && (*link)->fork_number != event->address)
        link = &(*link)->next_unborn;
    struct process *process = *link;
    if (process == NULL)
        return start_program(transcript, event->size, "");
    *link = process->next_unborn;

    write_pid(transcript, &process->own, event->size);
    const struct part *heap;
    for (uint32_t id = 0; (heap = next_heap(process, &id)) != NULL; id++)
        write_pid(transcript, heap, event->size);
    return process;
}

void transcribe_end(struct transcript *transcript, struct process *process, bool is_by_exec)
{
    struct part *heap;
    for (uint32_t id = 0; (heap = next_heap(process, &id)) != NULL; id++)
        end_part(transcript, heap, is_by_exec);
    if (process->own.number != 0)
        end_part(transcript, &process->own, is_by_exec);
}

static void close_heap(struct transcript *transcript, struct process *process, uint64_t name)
{
    uint32_t id = live_find(&process->heap_names, name);
    if (id == NO_ID)
        return;
    end_part(transcript, &process->heaps[id], true);
    remove_name(&process->heap_names, id);
}

static uint32_t write_opening_stack(struct transcript *transcript, struct process *process,
                                    const struct event *event, const union payload *payload)
{
    uint64_t stack[MOST_STACK_FRAMES];
    size_t n_bytes = event->n_payload_bytes - sizeof payload->heap.opening;
    if (n_bytes == 0 || n_bytes > sizeof stack)
        return NO_STACK;
    memcpy(stack, payload->heap.stack, n_bytes);

    /* The return address tells exactly where libmem's frames end. */
    size_t n_frames = n_bytes / sizeof *stack, caller = 1;
    while (caller < n_frames && stack[caller] != payload->heap.opening.return_address)
        caller++;
    size_t n_skipped = caller < n_frames ? caller - 1 : 0;
    stack[n_skipped] = stack[0];
    return write_stack(&transcript->stacks, &process->space, stack + n_skipped,
                       n_frames - n_skipped, true);
}

static int32_t at_least_zero(int32_t number)
{
    return number < 0 ? 0 : number;
}

static void open_heap(struct transcript *transcript, struct process *process,
                      const struct event *event, const union payload *payload)
{
    close_heap(transcript, process, event->heap);
    uint32_t stack = write_opening_stack(transcript, process, event, payload);
    struct part *heap = add_heap(transcript, process, event->heap);
    if (heap == NULL)
        return;
    const struct opening *opening = &payload->heap.opening;
    heap->live.keeps_order = (opening->flags & MEM_BUMP) != 0;
    heap->number = next_part(transcript);

    char sizes[MOST_SLAB_SIZES * sizeof " -2147483648"] = "";
    for (size_t i = 0, length = 0; i < MOST_SLAB_SIZES && opening->sizes[i] > 0; i++)
        length += (size_t)sprintf(sizes + length, " %" PRId32, opening->sizes[i]);
    output_annotate(&transcript->output, NULL, 0,
                    "heap %" PRIu32 " %" PRIu32 " %" PRId32 " %" PRIu32 " %" PRId32 " %" PRId64
                    " 0x%" PRIx32 " %" PRId32 "%s",
                    heap->number, process->own.number, opening->handle, stack, opening->source,
                    opening->n_bytes, opening->flags, at_least_zero(opening->parm1), sizes);
}

/* Returns NULL for a heap that has closed. */
static struct part *part_of(struct transcript *transcript, struct process *process, uint64_t heap)
{
    if (heap == 0)
        return process->own.number != 0 ? &process->own : &transcript->first;
    uint32_t id = live_find(&process->heap_names, heap);
    return id == NO_ID ? NULL : &process->heaps[id];
}

static void write_name(struct transcript *transcript, const struct part *heap, const char *name)
{
    if (heap == NULL)
        return;
    enter_part(transcript, heap);
    output_annotate(&transcript->output, &name, 1, "name");
}

static void write_call(struct transcript *transcript, struct process *process,
                       const struct event *event, const union payload *payload)
{
    struct part *part = part_of(transcript, process, event->heap);
    if (part == NULL)
        return;
    size_t n_frames = event->n_payload_bytes / sizeof *payload->stack;
    struct target target = {transcript, &part->live,
                            write_stack(&transcript->stacks, &process->space, payload->stack,
                                        n_frames < MOST_STACK_FRAMES ? n_frames : MOST_STACK_FRAMES,
                                        event->heap != 0)};
    enter_part(transcript, part);
    enter_thread(transcript, event->thread);
    if (event->kind == EVENT_ALLOC)
        write_alloc(&target, event);
    else if (event->kind == EVENT_REALLOC)
        write_realloc(&target, event);
    else if (event->kind == EVENT_FREE)
        free_if_live(&target, event->old_address);
    else if (event->kind == EVENT_REWIND)
        live_rewind(target.live, event->address, event->size, write_rewound, &target);
    else if (event->kind == EVENT_FAIL)
        output_annotate(&transcript->output, NULL, 0, "failed %" PRIu64, event->size);
}

void transcribe(struct transcript *transcript, struct process **process, const struct event *event,
                const union payload *payload)
{
    if (transcript->output.has_failed)
        return;
    if (*process == NULL)
        *process = event->kind == EVENT_FORKED
                       ? start_forked(transcript, event)
                       : start_program(transcript, event->size, payload->text);
    else if (event->kind >= EVENT_ALLOC)
        write_call(transcript, *process, event, payload);
    else if (event->kind == EVENT_FORK)
        write_fork(transcript, *process, event);
    else if (event->kind == EVENT_LIBRARY)
        add_library(&transcript->stacks, &(*process)->space, payload->text, event->old_address,
                    event->address, event->size);
    else if (event->kind == EVENT_OPEN)
        open_heap(transcript, *process, event, payload);
    else if (event->kind == EVENT_NAME)
        write_name(transcript, part_of(transcript, *process, event->heap), payload->text);
    else if (event->kind == EVENT_CLOSE)
        close_heap(transcript, *process, event->heap);
}
