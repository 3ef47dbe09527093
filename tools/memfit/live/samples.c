#include "samples.h"

#include "forest.h"
#include "record/stacks.h"
#include "util/scratch.h"
#include "util/text.h"
#include "util/zeroed.h"

#include <inttypes.h>
#include <string.h>
#include <unistd.h>

enum { MOST_TRIES = 20, MOST_PLACES = 1 << 27 };

struct sample {
    uint64_t heap; /* see heap_key */
    uint64_t n_bytes, n_blocks;
    size_t n_frames;
    uint64_t *stack; /* as write_stack takes it */
};

struct profile {
    long sample_bytes; /* the largest setting of any copy of the library */
    struct sample *samples;
    size_t count, capacity;
};

static uint64_t heap_key(size_t copy, int handle)
{
    return (uint64_t)copy << 32 | (uint32_t)handle;
}

/* ---- Reading ---- */

/* NULL if it cannot be read. The directory may move meanwhile. */
static uintptr_t *read_places(const struct target *target, const struct mem_description *copy,
                              size_t *length)
{
    for (int n_tries = 0; n_tries < MOST_TRIES; n_tries++) {
        struct mem_sample_directory before, after;
        if (!target_read(target, (uintptr_t)copy->samples, &before, sizeof before) ||
            before.length > MOST_PLACES)
            return NULL;
        uintptr_t *places = zeroed(*length = before.length, sizeof *places);
        if (target_read(target, (uintptr_t)before.places, places, *length * sizeof *places) &&
            target_read(target, (uintptr_t)copy->samples, &after, sizeof after) &&
            after.places == before.places)
            return places;
        free(places);
    }
    return NULL;
}

/* A record that fails its check is of a block that has just been freed. */
static void add_sample(struct profile *profile, const struct target *target, size_t copy,
                       size_t place, uintptr_t address)
{
    struct {
        struct mem_sample_record record;
        uintptr_t frames[MEM_MOST_SAMPLE_FRAMES];
    } read = {0};
    target_read_some(target, address, &read, sizeof read);
    const struct mem_sample_record *record = &read.record;
    if (record->n_frames > MEM_MOST_SAMPLE_FRAMES || record->place != place ||
        record->check != sample_check_of(record, read.frames))
        return;
    struct sample sample = {heap_key(copy, record->handle), record->n_bytes, record->n_blocks,
                            (size_t)record->n_frames + 1, NULL};
    sample.stack = zeroed(sample.n_frames, sizeof *sample.stack);
    for (size_t i = 1; i < sample.n_frames; i++)
        sample.stack[i] = read.frames[i - 1];
    profile->samples =
        with_room(profile->samples, profile->count, &profile->capacity, sizeof sample);
    profile->samples[profile->count++] = sample;
}

static bool read_profile(struct profile *profile, const struct target *target)
{
    for (size_t copy = 0; copy < target->n_copies; copy++) {
        long setting;
        size_t length;
        uintptr_t *places = read_places(target, &target->copies[copy], &length);
        if (places == NULL || !target_read(target, (uintptr_t)target->copies[copy].sample_bytes,
                                           &setting, sizeof setting)) {
            free(places);
            target_explain_loss(target);
            return false;
        }
        if (setting > profile->sample_bytes)
            profile->sample_bytes = setting;
        for (size_t place = 0; place < length; place++) {
            if (places[place] % 2 == 0)
                add_sample(profile, target, copy, place, places[place]);
        }
        free(places);
    }
    if (profile->sample_bytes == 0 && profile->count > 0)
        complain_about(target->name, "warning: sampling is off now, so newer blocks are missing");
    else if (profile->sample_bytes == 0)
        complain_about(target->name,
                       "sampling is off in it; start it with LIBMEM_SAMPLE_BYTES=524288 in its "
                       "environment, or have it call memoption(MEM_SAMPLE_BYTES, 524288)");
    return profile->sample_bytes != 0 || profile->count > 0;
}

/* ---- Writing ---- */

static int by_heap(const void *left, const void *right)
{
    const struct sample *a = left, *b = right;
    return (a->heap > b->heap) - (a->heap < b->heap);
}

static void write_heap(struct output *output, size_t part, const struct live_heap *heap)
{
    const struct mem_heap_info *info = &heap->info;
    const char *name = *info->name == '\0' && heap->serves_malloc ? "malloc" : info->name;
    output_annotate(output, NULL, 0, "heap %zu 0 %d 0 %d %ld 0x%x 0", part, info->handle,
                    info->parent, info->limit, info->flags);
    if (*name != '\0')
        output_annotate(output, &name, 1, "name");
}

static void write_samples(struct stack_writer *writer, struct address_space *space,
                          struct profile *profile, const struct forest *forest)
{
    struct table heaps = {0};
    for (struct live_heap *heap = forest->heaps; heap != forest->heaps + forest->n_heaps; heap++)
        table_enter(&heaps, heap_key(heap->copy, heap->info.handle), &(bool){0})->pointer = heap;
    if (profile->count > 0)
        qsort(profile->samples, profile->count, sizeof *profile->samples, by_heap);
    for (size_t i = 0, n_parts = 0; i < profile->count; i++) {
        const struct sample *sample = &profile->samples[i];
        const union table_value *heap = table_find(&heaps, sample->heap);
        if (heap == NULL) /* it has closed meanwhile */
            continue;
        if (i == 0 || sample->heap != sample[-1].heap)
            write_heap(writer->output, ++n_parts, heap->pointer);
        uint32_t stack = write_stack(writer, space, sample->stack, sample->n_frames, true);
        output_annotate(writer->output, NULL, 0, "sample %" PRIu32 " %" PRIu64 " %" PRIu64, stack,
                        sample->n_bytes, sample->n_blocks);
    }
    table_close(&heaps);
}

static bool write_profile(const char *path, const struct target *target, struct profile *profile,
                          const struct forest *forest)
{
    struct output *output = zeroed(1, sizeof *output);
    if (!output_open(output, path)) {
        free(output);
        return false;
    }
    struct stack_writer writer;
    struct address_space space;
    stack_writer_open(&writer, output);
    address_space_open(&space, NULL);
    for (size_t i = 0; i < target->n_modules; i++) {
        const struct module *module = &target->modules[i];
        char *file = target_file_of(target, module);
        if (module->end > module->start)
            add_library_from(&writer, &space, module->path, file, module->bias, module->start,
                             module->end - module->start);
        free(file);
    }
    output_annotate(output, NULL, 0, "memfit stacks heaps");
    output_annotate(output, NULL, 0, "sampled %ld", profile->sample_bytes);
    write_samples(&writer, &space, profile, forest);
    bool is_written = output_close(output);
    address_space_close(&space);
    stack_writer_close(&writer);
    free(output);
    return is_written;
}

/* The heaps come second, so that each sample's is there unless it has closed. */
static bool save_from(const struct target *target, const char *path)
{
    struct profile profile = {0};
    struct forest forest;
    bool is_read = read_profile(&profile, target), is_saved = false;
    if (is_read && forest_read(&forest, target)) {
        is_saved = write_profile(path, target, &profile, &forest);
        forest_release(&forest);
    } else if (is_read) {
        target_explain_loss(target);
    }
    for (size_t i = 0; i < profile.count; i++)
        free(profile.samples[i].stack);
    free(profile.samples);
    return is_saved;
}

bool save_samples(pid_t pid, const char *path)
{
    struct target target;
    if (!target_open(&target, pid))
        return false;
    bool is_saved = save_from(&target, path);
    target_close(&target);
    return is_saved;
}

bool load_samples(pid_t pid, struct trace_set *set, struct read_options options, char **name)
{
    struct target target;
    if (!target_open(&target, pid))
        return false;
    *name = or_exit(strdup(target.name));
    char path[PATH_MAX];
    FILE *in = scratch_create("", path);
    bool is_read = in != NULL && save_from(&target, path);
    target_close(&target);
    if (in != NULL) {
        unlink(path);
        is_read = is_read && trace_set_read_with(set, in, *name, stderr, options);
        fclose(in);
    }
    return is_read;
}
