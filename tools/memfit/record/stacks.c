#include "stacks.h"

#include "../../record/ring.h"
#include "symbols/symbols.h"
#include "util/allocate.h"

#include <inttypes.h>
#include <sys/stat.h>

enum { MOST_LIBMEM_FRAMES = 32 };
enum frame_kind { FRAME_OF_PROGRAM, FRAME_OF_LIBMEM, FRAME_WITHOUT_LINE };

struct library {
    char *path;
    struct stat file; /* a job may build another under the same path */
    struct symbols *symbols;
    struct table places; /* from an offset to the range of its frames */
};

struct mapping {
    uint64_t start, n_bytes, bias;
    struct library *library;
};

static bool is_same_file(const struct stat *a, const struct stat *b)
{
    return a->st_ino == b->st_ino && a->st_size == b->st_size &&
           a->st_mtim.tv_sec == b->st_mtim.tv_sec && a->st_mtim.tv_nsec == b->st_mtim.tv_nsec;
}

static struct library *library_at(struct stack_writer *writer, const char *path, const char *source)
{
    struct stat file = {0};
    stat(source, &file);
    for (size_t i = 0; i < writer->n_libraries; i++) {
        struct library *library = writer->libraries[i];
        if (is_same_file(&library->file, &file) && strcmp(library->path, path) == 0)
            return library;
    }
    struct library *library = or_exit(malloc(sizeof *library));
    *library = (struct library){
        .path = or_exit(strdup(path)), .file = file, .symbols = symbols_open_as(path, source)};
    writer->libraries = with_room(writer->libraries, writer->n_libraries,
                                  &writer->libraries_capacity, sizeof(struct library *));
    return writer->libraries[writer->n_libraries++] = library;
}

void stack_writer_open(struct stack_writer *writer, struct output *output)
{
    *writer = (struct stack_writer){.output = output};
}

void stack_writer_close(struct stack_writer *writer)
{
    for (size_t i = 0; i < writer->n_libraries; i++) {
        symbols_close(writer->libraries[i]->symbols);
        table_close(&writer->libraries[i]->places);
        free(writer->libraries[i]->path);
        free(writer->libraries[i]);
    }
    free(writer->libraries);
    free(writer->frame_kinds);
    table_close(&writer->stacks);
}

static void add_mapping(struct address_space *space, struct mapping mapping)
{
    space->mappings =
        with_room(space->mappings, space->n_mappings, &space->capacity, sizeof mapping);
    space->mappings[space->n_mappings++] = mapping;
}

void address_space_open(struct address_space *space, const struct address_space *parent)
{
    *space = (struct address_space){0};
    for (size_t i = 0; parent != NULL && i < parent->n_mappings; i++)
        add_mapping(space, parent->mappings[i]);
}

void address_space_close(struct address_space *space)
{
    free(space->mappings);
    table_close(&space->known_stacks);
}

void add_library(struct stack_writer *writer, struct address_space *space, const char *path,
                 uint64_t bias, uint64_t start, uint64_t n_bytes)
{
    add_library_from(writer, space, path, path, bias, start, n_bytes);
}

void add_library_from(struct stack_writer *writer, struct address_space *space, const char *path,
                      const char *file, uint64_t bias, uint64_t start, uint64_t n_bytes)
{
    add_mapping(space, (struct mapping){start, n_bytes, bias, library_at(writer, path, file)});
    table_close(&space->known_stacks); /* its addresses may have been another's */
}

/* Code that a program has generated is in no file, and keeps its address. */
static struct mapping mapping_of(struct stack_writer *writer, const struct address_space *space,
                                 uint64_t address)
{
    for (size_t i = space->n_mappings; i-- > 0;) {
        if (address - space->mappings[i].start < space->mappings[i].n_bytes)
            return space->mappings[i];
    }
    return (struct mapping){.library = library_at(writer, "", "")};
}

static bool contains_any(const char *text, const char *const parts[])
{
    while (*parts != NULL && strstr(text, *parts) == NULL)
        parts++;
    return *parts != NULL;
}

/* libmem may be linked into the program, so its frames are known by their sources or, without
 * debug information, by the names of its calls and of the functions that those jump to. */
static enum frame_kind kind_of(const struct call_frame *frame)
{
    static const char *const libraries[] = {"/libmem.so", "/libmem-malloc.so", NULL};
    static const char *const files[] = {"libmem/api/",
                                        "libmem/lifetime/",
                                        "libmem/serve/",
                                        "libmem/source/",
                                        "libmem/region/",
                                        "libmem/reclaim/",
                                        "libmem/checked/",
                                        "libmem/cache/",
                                        "libmem/heap/",
                                        "libmem/policy/",
                                        "libmem/malloc/",
                                        "/libmem.c",
                                        NULL};
    static const char *const prefixes[] = {"mem_",
                                           "memalloc",
                                           "memcalloc",
                                           "memrealloc",
                                           "meminit",
                                           "memcompact",
                                           "posix_memalign",
                                           "alloc_by_request",
                                           "alloc_in_any_heap",
                                           "alloc_in_last_heap",
                                           "resize_object"};
    if (contains_any(frame->library, libraries) || contains_any(frame->file, files))
        return FRAME_OF_LIBMEM;
    for (size_t i = 0; frame->line == 0 && i < sizeof prefixes / sizeof *prefixes; i++) {
        if (strncmp(frame->function, prefixes[i], strlen(prefixes[i])) == 0)
            return FRAME_OF_LIBMEM;
    }
    return frame->line == 0 ? FRAME_WITHOUT_LINE : FRAME_OF_PROGRAM;
}

static void write_frame(struct stack_writer *writer, const struct call_frame *frame)
{
    writer->frame_kinds =
        with_room(writer->frame_kinds, writer->n_frames, &writer->frames_capacity, 1);
    writer->frame_kinds[writer->n_frames++] = (unsigned char)kind_of(frame);
    output_annotate(writer->output, (const char *[]){frame->function, frame->file, frame->library},
                    3, "frame %zu %" PRIu32 " 0x%" PRIx64 " %c", writer->n_frames, frame->line,
                    frame->offset, frame->is_inlined ? 'i' : '-');
}

/* Returns how many frames the address stands for. */
static size_t frames_at(struct stack_writer *writer, struct mapping mapping, uint64_t address,
                        uint32_t numbers[MOST_INLINED_FRAMES])
{
    uint64_t offset = address - 1 - mapping.bias; /* of the call, not of what follows it */
    bool is_new;
    union table_value *place = table_enter(&mapping.library->places, offset, &is_new);
    if (is_new) {
        struct call_frame frames[MOST_INLINED_FRAMES];
        place->range.first = (uint32_t)writer->n_frames + 1;
        place->range.count = (uint32_t)symbols_at(mapping.library->symbols, offset, frames);
        for (uint32_t i = 0; i < place->range.count; i++)
            write_frame(writer, &frames[i]);
    }
    uint32_t count = place->range.count;
    for (uint32_t i = 0; i < count; i++)
        numbers[i] = place->range.first + i;
    return count;
}

static size_t count_libmem_frames(const struct stack_writer *writer, const uint32_t frames[],
                                  size_t n_frames)
{
    size_t count = 0;
    for (size_t i = 0; i < n_frames && i < MOST_LIBMEM_FRAMES; i++) {
        enum frame_kind kind = writer->frame_kinds[frames[i] - 1];
        if (kind == FRAME_OF_PROGRAM)
            break;
        if (kind == FRAME_OF_LIBMEM)
            count = i + 1;
    }
    return count;
}

static uint32_t write_new_stack(struct stack_writer *writer, struct address_space *space,
                                const uint64_t addresses[], size_t n_addresses,
                                bool is_through_libmem)
{
    uint32_t frames[MOST_STACK_FRAMES * MOST_INLINED_FRAMES] = {0};
    size_t n_frames = 0;
    const struct library *recorder = mapping_of(writer, space, addresses[0]).library;
    for (size_t i = 1; i < n_addresses && i < MOST_STACK_FRAMES; i++) {
        struct mapping mapping = mapping_of(writer, space, addresses[i]);
        if (mapping.library != recorder)
            n_frames += frames_at(writer, mapping, addresses[i], frames + n_frames);
    }

    size_t first = is_through_libmem ? count_libmem_frames(writer, frames, n_frames) : 0;
    uint32_t stack = NO_STACK;
    for (size_t i = n_frames; i-- > first;) {
        uint32_t caller = stack;
        bool is_new;
        stack = 1 + table_number(&writer->stacks, (uint64_t)caller << 32 | frames[i], &is_new);
        if (is_new)
            output_annotate(writer->output, NULL, 0, "stack %" PRIu32 " %" PRIu32 " %" PRIu32,
                            stack, frames[i], caller);
    }
    return stack;
}

uint32_t write_stack(struct stack_writer *writer, struct address_space *space,
                     const uint64_t addresses[], size_t n_addresses, bool is_through_libmem)
{
    if (n_addresses == 0)
        return NO_STACK;
    /* With 64 bits, two stacks of a run are not expected ever to share a hash. */
    uint64_t hash = 0;
    for (size_t i = 0; i < n_addresses; i++) {
        hash = (hash ^ addresses[i]) * UINT64_C(0x9E3779B97F4A7C15);
        hash ^= hash >> 32;
    }
    bool is_new;
    union table_value *known = table_enter(&space->known_stacks, hash, &is_new);
    if (is_new)
        known->number = write_new_stack(writer, space, addresses, n_addresses, is_through_libmem);
    return known->number;
}
