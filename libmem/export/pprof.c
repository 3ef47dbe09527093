/* MEM_PPROF: the Profile message of pprof's profile.proto, which pprof also reads without gzip. It
 * holds addresses, and pprof names them from the program's files. */
#include "export/export.h"
#include "os/code.h"
#include "profile/samples.h"

#if MEM_HAS_OS

#include <string.h>

/* The numbers of fields, by message. */
enum {
    PB_SAMPLE_TYPE = 1,
    PB_SAMPLE,
    PB_MAPPING,
    PB_LOCATION,
    PB_STRING = 6,
    PB_PERIOD_TYPE = 11,
    PB_PERIOD,
};
enum { PB_TYPE_NAME = 1, PB_TYPE_UNIT };
enum { PB_SAMPLE_LOCATION = 1, PB_SAMPLE_VALUE, PB_SAMPLE_LABEL };
enum { PB_LABEL_KEY = 1, PB_LABEL_TEXT, PB_LABEL_NUMBER };
enum {
    PB_ID = 1,
    PB_MAPPING_START,
    PB_MAPPING_END,
    PB_MAPPING_OFFSET,
    PB_MAPPING_FILE,
    PB_BUILD_ID
};
enum { PB_LOCATION_MAPPING = 2, PB_LOCATION_ADDRESS };

enum { MOST_NUMBER_BYTES = 11, MOST_TEXT_BYTES = 4096, MOST_BUILD_ID_BYTES = 64 };

struct message {
    size_t length;
    unsigned char bytes[(MEM_MOST_SAMPLE_FRAMES + 16) * MOST_NUMBER_BYTES];
};

/* Something that is written once, and named by its number from then on. */
struct numbered {
    struct mem_node node;
    uint64_t number;
    const char *name; /* of a heap that has not been written yet */
};

struct known_segment {
    struct numbered id; /* its key is its start */
    struct known_segment *next;
    uintptr_t end, file_offset;
    char build_id[2 * MOST_BUILD_ID_BYTES + 1];
    char path[];
};

struct pprof {
    struct mem_export *job;
    struct mem_node *heaps, *segments, *locations;
    struct known_segment *first_segment, **end_of_segments;
    uint64_t n_strings, n_segments, n_locations, heap_key, bytes_key;
};

/* ---- Protocol buffers ---- */

static void add_varint(struct message *message, uint64_t number)
{
    for (; number >= 0x80; number >>= 7)
        message->bytes[message->length++] = (unsigned char)(number | 0x80);
    message->bytes[message->length++] = (unsigned char)number;
}

static void add_number(struct message *message, unsigned field, uint64_t number)
{
    add_varint(message, field << 3);
    add_varint(message, number);
}

/* For a field of bytes, which must follow. */
static void add_length(struct message *message, unsigned field, size_t length)
{
    add_varint(message, field << 3 | 2);
    add_varint(message, length);
}

/* Adds a message of two numbers, the first of them in field 1. */
static void add_pair(struct message *message, unsigned field, uint64_t first, unsigned second_field,
                     uint64_t second)
{
    add_length(message, field, 0);
    size_t start = message->length;
    add_number(message, 1, first);
    add_number(message, second_field, second);
    message->bytes[start - 1] = (unsigned char)(message->length - start);
}

static void put_field(struct pprof *profile, unsigned field, const void *bytes, size_t length)
{
    struct message head;
    head.length = 0;
    add_length(&head, field, length);
    mem_export_bytes(profile->job, head.bytes, head.length);
    mem_export_bytes(profile->job, bytes, length);
}

/* Returns the string's number. */
static uint64_t put_string(struct pprof *profile, const char *text)
{
    struct message head;
    size_t n_bytes = 0;
    for (size_t at = 0, length; text[at] != '\0'; at += max_size(length, 1))
        n_bytes +=
            (length = mem_character_length(text + at)) ? length : strlen(REPLACEMENT_CHARACTER);
    head.length = 0;
    add_length(&head, PB_STRING, n_bytes);
    mem_export_bytes(profile->job, head.bytes, head.length);
    for (size_t length; *text != '\0'; text += max_size(length, 1)) {
        length = mem_character_length(text);
        mem_export_bytes(profile->job, length ? text : REPLACEMENT_CHARACTER,
                         length ? length : strlen(REPLACEMENT_CHARACTER));
    }
    return profile->n_strings++;
}

/* ---- What samples refer to ---- */

static struct numbered *find_numbered(struct mem_node *root, uint64_t key)
{
    struct mem_node *node = mem_tree_find(root, key, 0, 0);
    return node && node->key == key ? (struct numbered *)node : NULL;
}

static void *add_numbered(struct pprof *profile, struct mem_node **root, uint64_t key, size_t size)
{
    struct mem_node *node = mem_export_scratch(profile->job, size);
    if (node) {
        node->key = key;
        mem_tree_insert(root, node);
    }
    return node;
}

static int note_heap(const struct mem_listed *listed, void *context)
{
    struct pprof *profile = context;
    size_t length = strlen(listed->info.name);
    struct numbered *heap = add_numbered(profile, &profile->heaps, (uint64_t)listed->info.handle,
                                         sizeof *heap + length + 1);
    if (heap)
        heap->name = memcpy(heap + 1, listed->info.name, length);
    return heap ? 0 : -1;
}

/* The loader is locked, so nothing is written yet: a stream may wait, or allocate. */
static void note_segment(const struct mem_segment *found, void *context)
{
    struct pprof *profile = context;
    size_t length = min_size(strlen(found->path), MOST_TEXT_BYTES);
    struct known_segment *segment =
        add_numbered(profile, &profile->segments, found->start, sizeof *segment + length + 1);
    if (!segment)
        return;
    segment->id.number = ++profile->n_segments;
    segment->end = found->end;
    segment->file_offset = found->file_offset;
    memcpy(segment->path, found->path, length);
    for (size_t i = 0; i < 2 * min_size(found->build_id_bytes, MOST_BUILD_ID_BYTES); i++)
        segment->build_id[i] = "0123456789abcdef"[found->build_id[i / 2] >> (i % 2 ? 0 : 4) & 0xF];
    *profile->end_of_segments = segment;
    profile->end_of_segments = &segment->next;
}

static void put_segment(struct pprof *profile, const struct known_segment *segment)
{
    struct message mapping = {0};
    add_number(&mapping, PB_ID, segment->id.number);
    add_number(&mapping, PB_MAPPING_START, segment->id.node.key);
    add_number(&mapping, PB_MAPPING_END, segment->end);
    add_number(&mapping, PB_MAPPING_OFFSET, segment->file_offset);
    add_number(&mapping, PB_MAPPING_FILE, put_string(profile, segment->path));
    add_number(&mapping, PB_BUILD_ID, put_string(profile, segment->build_id));
    put_field(profile, PB_MAPPING, mapping.bytes, mapping.length);
}

static uint64_t location_of(struct pprof *profile, uintptr_t address)
{
    struct numbered *known = find_numbered(profile->locations, address);
    if (known || !(known = add_numbered(profile, &profile->locations, address, sizeof *known)))
        return known ? known->number : 0;
    const struct known_segment *segment =
        (struct known_segment *)mem_tree_before(profile->segments, (uint64_t)address + 1);
    struct message location;
    location.length = 0;
    add_number(&location, PB_ID, known->number = ++profile->n_locations);
    if (segment && address < segment->end)
        add_number(&location, PB_LOCATION_MAPPING, segment->id.number);
    add_number(&location, PB_LOCATION_ADDRESS, address);
    put_field(profile, PB_LOCATION, location.bytes, location.length);
    return known->number;
}

/* A heap that has no name is called by its handle. */
static uint64_t label_of(struct pprof *profile, struct numbered *heap)
{
    char digits[MOST_NUMBER_BYTES] = "", *first = &digits[sizeof digits - 1];
    if (heap->number != 0)
        return heap->number;
    for (uint64_t handle = heap->node.key; handle != 0; handle /= 10)
        *--first = (char)('0' + handle % 10);
    return heap->number = put_string(profile, *heap->name != '\0' ? heap->name : first);
}

/* ---- The profile ---- */

static void put_heading(struct pprof *profile)
{
    struct message fields = {0};
    (void)put_string(profile, ""); /* must be the first */
    profile->heap_key = put_string(profile, "heap");
    uint64_t bytes = profile->bytes_key = put_string(profile, "bytes");
    uint64_t count = put_string(profile, "count");
    add_pair(&fields, PB_SAMPLE_TYPE, put_string(profile, "inuse_objects"), PB_TYPE_UNIT, count);
    add_pair(&fields, PB_SAMPLE_TYPE, put_string(profile, "inuse_space"), PB_TYPE_UNIT, bytes);
    add_pair(&fields, PB_PERIOD_TYPE, put_string(profile, "space"), PB_TYPE_UNIT, bytes);
    add_number(&fields, PB_PERIOD, (uint64_t)load_relaxed(mem_sample_bytes));
    mem_export_bytes(profile->job, fields.bytes, fields.length);
}

static void put_samples(struct pprof *profile)
{
    struct mem_sample_record record;
    uintptr_t frames[MEM_MOST_SAMPLE_FRAMES];
    for (size_t place = 0; !profile->job->has_failed && mem_sample_copy(&place, &record, frames);) {
        struct numbered *heap = find_numbered(profile->heaps, (uint64_t)record.handle);
        if (!heap)
            continue;
        struct message sample = {0};
        for (size_t i = 0; i < record.n_frames; i++) /* the byte before lies in the call */
            add_number(&sample, PB_SAMPLE_LOCATION, location_of(profile, frames[i] - 1));
        add_number(&sample, PB_SAMPLE_VALUE, record.n_blocks);
        add_number(&sample, PB_SAMPLE_VALUE, record.n_bytes);
        add_pair(&sample, PB_SAMPLE_LABEL, profile->heap_key, PB_LABEL_TEXT,
                 label_of(profile, heap));
        add_pair(&sample, PB_SAMPLE_LABEL, profile->bytes_key, PB_LABEL_NUMBER, record.size);
        put_field(profile, PB_SAMPLE, sample.bytes, sample.length);
    }
}

int mem_export_pprof(struct mem_export *job)
{
    struct pprof profile = {.job = job, .end_of_segments = &profile.first_segment};
    if (mem_list(job->call, job->handle, note_heap, &profile) != 0)
        return -1;
    mem_os_list_segments(note_segment, &profile);
    put_heading(&profile);
    for (const struct known_segment *segment = profile.first_segment; segment;
         segment = segment->next)
        put_segment(&profile, segment);
    put_samples(&profile);
    return 0;
}

#endif
