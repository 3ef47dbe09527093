/* What memfit record adds to a .rep file, in comments: stacks, threads, processes and heaps.
 * docs/traces.md has the grammar. */
#include "reader.h"

#include "trace/ledger.h"
#include "util/zeroed.h"

#include <ctype.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

/* The fields of one annotation, which are taken from the left. */
struct fields {
    struct reader *reader;
    char *rest;
};

static char *take_word(struct fields *fields)
{
    char *word = fields->rest + strspn(fields->rest, " ");
    char *end = strchrnul(word, ' ');
    fields->rest = *end == '\0' ? end : end + 1;
    *end = '\0';
    return word;
}

/* After a fault these take nothing and give 0, so that a line needs one test, at its end. */
static uint64_t take_number(struct fields *fields, const char *what, uint64_t most)
{
    struct reader *reader = fields->reader;
    uint64_t number = 0;
    if (reader->has_failed || !read_number(reader, take_word(fields), DECIMAL, what, &number))
        return 0;
    if (number <= most)
        return number;
    refuse(reader, "there is no %s %" PRIu64, what, number);
    return 0;
}

static void take_next_number(struct fields *fields, const char *what, uint64_t next)
{
    if (take_number(fields, what, UINT64_MAX) != next && !fields->reader->has_failed)
        refuse(fields->reader, "the next %s must be number %" PRIu64, what, next);
}

/* Between double quotes, with %XX for a byte. */
static char *take_text(struct fields *fields)
{
    char *text = fields->rest + strspn(fields->rest, " ");
    char *end = *text == '"' ? strchr(text + 1, '"') : NULL;
    if (end == NULL) {
        if (!fields->reader->has_failed)
            refuse(fields->reader, "expected a text in double quotes");
        return "";
    }
    fields->rest = end + 1;
    char *to = text;
    for (const char *from = text + 1; from < end; from++) {
        if (*from == '%' && isxdigit((unsigned char)from[1]) && isxdigit((unsigned char)from[2])) {
            *to++ = (char)strtol((char[]){from[1], from[2], '\0'}, NULL, HEXADECIMAL);
            from += 2;
        } else {
            *to++ = *from;
        }
    }
    *to = '\0';
    return text;
}

static uint32_t take_stack(struct fields *fields)
{
    const struct call_sites *sites = fields->reader->set->sites;
    return (uint32_t)take_number(fields, "stack", sites == NULL ? 0 : sites->n_stacks - 1);
}

static uint64_t take_trace(struct fields *fields)
{
    return take_number(fields, "process or heap", fields->reader->n_parts - 1);
}

struct call_sites *sites_of(struct reader *reader)
{
    if (reader->set->sites == NULL)
        reader->set->sites = sites_create(reader->options.skipped);
    return reader->set->sites;
}

static bool read_frame(struct reader *reader, struct fields *fields)
{
    struct call_frame frame;
    take_next_number(fields, "frame", sites_of(reader)->n_frames);
    frame.line = (uint32_t)take_number(fields, "line", UINT32_MAX);
    frame.offset = take_number(fields, "offset", UINT64_MAX);
    frame.is_inlined = strcmp(take_word(fields), "i") == 0;
    frame.function = take_text(fields);
    frame.file = take_text(fields);
    frame.library = take_text(fields);
    if (!reader->has_failed)
        sites_add_frame(reader->set->sites, &frame);
    return !reader->has_failed;
}

static bool read_stack(struct reader *reader, struct fields *fields)
{
    struct call_sites *sites = sites_of(reader);
    take_next_number(fields, "stack", sites->n_stacks);
    uint32_t frame = (uint32_t)take_number(fields, "frame", sites->n_frames - 1);
    uint32_t caller = take_stack(fields);
    if (!reader->has_failed)
        sites_add_stack(sites, frame, caller);
    return !reader->has_failed;
}

static bool read_thread(struct reader *reader, struct fields *fields)
{
    reader->thread = take_number(fields, "thread", UINT64_MAX);
    reader->has_threads = true;
    return !reader->has_failed;
}

static void name_process(struct reader *reader, int pid, const char *program)
{
    reader->trace->process = pid;
    reader->trace->program = program == NULL ? NULL : or_exit(strdup(program));
}

static void copy_slab_sizes(struct reader *reader, const int *sizes)
{
    size_t count = 0;
    while (sizes != NULL && sizes[count] != 0)
        count++;
    reader->trace->heap.sizes =
        count == 0 ? NULL : memcpy(zeroed(count + 1, sizeof *sizes), sizes, count * sizeof *sizes);
}

static void name_heap(struct reader *reader, const char *name)
{
    reader->trace->heap.name = name == NULL || *name == '\0' ? NULL : or_exit(strdup(name));
}

static bool read_process(struct reader *reader, struct fields *fields)
{
    take_next_number(fields, "process or heap", reader->n_parts);
    int pid = (int)take_number(fields, "pid", INT_MAX);
    const char *program = take_text(fields);
    reader->set->has_children = true;
    if (reader->has_failed)
        return false;
    start_trace(reader);
    name_process(reader, pid, program);
    return true;
}

static bool read_fork(struct reader *reader, struct fields *fields)
{
    take_next_number(fields, "process or heap", reader->n_parts);
    uint64_t number = take_trace(fields);
    if (reader->has_failed)
        return false;
    select_trace(reader, number);
    const struct trace parent = *reader->trace;
    if (!fork_trace(reader))
        return false;
    reader->trace->heap = parent.heap;
    copy_slab_sizes(reader, parent.heap.sizes);
    name_heap(reader, parent.heap.name);
    name_process(reader, 0, parent.program);
    return true;
}

static bool read_pid(struct reader *reader, struct fields *fields)
{
    reader->trace->process = (int)take_number(fields, "pid", INT_MAX);
    place_heap(reader);
    return !reader->has_failed;
}

static bool read_heap(struct reader *reader, struct fields *fields)
{
    take_next_number(fields, "process or heap", reader->n_parts);
    select_trace(reader, take_trace(fields));
    const struct trace *process = reader->trace;
    struct trace_heap heap = {0};
    heap.handle = (int)take_number(fields, "handle", INT_MAX);
    heap.stack = take_stack(fields);
    heap.source = (int)take_number(fields, "source", INT_MAX);
    heap.n_bytes = (int64_t)take_number(fields, "size", INT64_MAX);
    heap.flags = (unsigned int)take_number(fields, "set of flags", UINT_MAX);
    heap.parm1 = (int)take_number(fields, "parm1", INT_MAX);
    int sizes[TRACE_MAX_SLAB_SIZES + 1] = {0};
    for (int i = 0; i < TRACE_MAX_SLAB_SIZES && fields->rest[strspn(fields->rest, " ")] != 0; i++)
        sizes[i] = (int)take_number(fields, "object size", INT_MAX);
    if (reader->has_failed)
        return false;
    start_trace(reader);
    reader->set->has_heaps = true;
    reader->trace->heap = heap;
    copy_slab_sizes(reader, sizes);
    name_process(reader, process->process, process->program);
    place_heap(reader);
    return true;
}

static bool read_apart(struct reader *reader, struct fields *fields)
{
    (void)fields;
    reader->has_children_apart = true;
    return true;
}

static bool read_name(struct reader *reader, struct fields *fields)
{
    const char *name = take_text(fields);
    if (reader->state->has_ended)
        return refuse(reader, "the process or heap has already ended");
    free(reader->trace->heap.name);
    name_heap(reader, name);
    return !reader->has_failed;
}

static bool read_in(struct reader *reader, struct fields *fields)
{
    select_trace(reader, take_trace(fields));
    return !reader->has_failed;
}

static bool read_exit(struct reader *reader, struct fields *fields)
{
    (void)fields;
    return end_trace(reader, false);
}

static bool read_freed(struct reader *reader, struct fields *fields)
{
    (void)fields;
    return end_trace(reader, true);
}

static bool read_resident(struct reader *reader, struct fields *fields)
{
    reader->set->peak_resident_bytes = (int64_t)take_number(fields, "size", INT64_MAX);
    return !reader->has_failed;
}

static bool read_failed(struct reader *reader, struct fields *fields)
{
    count_failure(reader, (int64_t)take_number(fields, "size", INT64_MAX));
    return !reader->has_failed;
}

static bool read_sampled(struct reader *reader, struct fields *fields)
{
    if (reader->options.take == NULL)
        return refuse(reader, "these are samples of one moment, which only 'memfit report' reads; "
                              "a replay needs the trace of a command");
    reader->set->is_sampled = true;
    reader->set->sample_bytes = (int64_t)take_number(fields, "size", INT64_MAX);
    return !reader->has_failed;
}

static bool read_sample(struct reader *reader, struct fields *fields)
{
    uint32_t stack = take_stack(fields);
    struct cost cost = {.bytes = (int64_t)take_number(fields, "size", INT64_MAX)};
    cost.blocks = (int64_t)take_number(fields, "count", INT64_MAX);
    if (reader->has_failed)
        return false;
    if (!reader->set->is_sampled || reader->state->has_ended || reader->trace->heap.handle == 0)
        return refuse(reader, "a sample must follow #sampled and #heap");
    if (cost.bytes > INT64_MAX - reader->live_bytes - reader->state->inherited_bytes ||
        cost.blocks > INT64_MAX / 2 - reader->n_sampled_blocks)
        return refuse(reader, "the samples add up to more than any machine can address");
    reader->n_sampled_blocks += cost.blocks;
    ledger_add(reader->trace->ledger, reader->set->sites, stack, cost, false);
    return change_live_bytes(reader, cost.bytes);
}

/* Without this line before the first operation, a comment is only a comment. */
static bool read_contents(struct reader *reader, struct fields *fields)
{
    bool threads = false, stacks = false, heaps = false, children = false;
    for (const char *word; *(word = take_word(fields)) != '\0';) {
        bool *has = strcmp(word, "threads") == 0    ? &threads
                    : strcmp(word, "stacks") == 0   ? &stacks
                    : strcmp(word, "heaps") == 0    ? &heaps
                    : strcmp(word, "children") == 0 ? &children
                                                    : NULL;
        if (has == NULL)
            return true;
        *has = true;
    }
    reader->is_annotated = threads || stacks || heaps || children;
    reader->has_threads = threads;
    reader->set->has_stacks = stacks;
    reader->set->has_heaps = heaps;
    reader->set->has_children = children;
    if (stacks)
        sites_of(reader);
    return true;
}

bool read_annotation(struct reader *reader, char *text)
{
    static const struct {
        const char *keyword;
        bool (*read)(struct reader *, struct fields *);
    } annotations[] = {
        {"thread", read_thread},     {"in", read_in},
        {"stack", read_stack},       {"frame", read_frame},
        {"process", read_process},   {"fork", read_fork},
        {"pid", read_pid},           {"heap", read_heap},
        {"exit", read_exit},         {"freed", read_freed},
        {"resident", read_resident}, {"failed", read_failed},
        {"name", read_name},         {"sampled", read_sampled},
        {"sample", read_sample},     {"apart", read_apart},
    };
    if (*text == ' ')
        return true;
    struct fields fields = {reader, text};
    const char *keyword = take_word(&fields);
    if (!reader->is_annotated)
        return reader->n_ops > 0 || strcmp(keyword, "memfit") != 0 ||
               read_contents(reader, &fields);
    for (size_t i = 0; i < sizeof annotations / sizeof *annotations; i++) {
        if (strcmp(keyword, annotations[i].keyword) == 0)
            return annotations[i].read(reader, &fields);
    }
    return true;
}

bool read_operation_note(struct reader *reader, char *text)
{
    if (!reader->is_annotated)
        return true;
    reader->stack = NO_STACK;
    reader->is_rewinding = strcmp(text, "rewound") == 0;
    if (!isdigit((unsigned char)*text))
        return true;
    reader->stack = take_stack(&(struct fields){reader, text});
    return !reader->has_failed;
}
