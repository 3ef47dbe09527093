#include "sites.h"

#include "util/text.h"
#include "util/zeroed.h"
#include "wrappers.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { LONGEST_FUNCTION = 200 };

struct call_sites *sites_create(const char *const skipped[])
{
    struct call_sites *sites = zeroed(1, sizeof *sites);
    sites_add_frame(sites, &(struct call_frame){.function = "", .file = "", .library = ""});
    sites_add_stack(sites, NO_FRAME, NO_STACK);
    sites->skipped = skipped;
    return sites;
}

void sites_destroy(struct call_sites *sites)
{
    if (sites == NULL)
        return;
    for (uint32_t i = 0; i < sites->n_frames; i++) {
        free(sites->frames[i].function);
        free(sites->frames[i].file);
        free(sites->frames[i].library);
    }
    free(sites->frames);
    free(sites->stacks);
    table_close(&sites->alike_frames);
    table_close(&sites->alike_stacks);
    free(sites);
}

/* Returns the first number that came with this key. */
static uint32_t first_with(struct table *table, uint64_t key, uint32_t number)
{
    bool is_new;
    union table_value *first = table_enter(table, key, &is_new);
    if (is_new)
        first->number = number;
    return first->number;
}

/* Inlining and unrolling put one line at many addresses. */
static uint64_t key_of(const struct call_frame *frame)
{
    bool has_line = frame->line != 0;
    uint64_t hash = hash_text(has_line ? frame->file : frame->library, FIRST_HASH);
    return hash_text(frame->function, hash) + (has_line ? frame->line : frame->offset);
}

uint32_t sites_add_frame(struct call_sites *sites, const struct call_frame *frame)
{
    struct call_frame copy = *frame;
    copy.function = or_exit(strdup(frame->function));
    copy.file = or_exit(strdup(frame->file));
    copy.library = or_exit(strdup(frame->library));
    copy.first_alike = first_with(&sites->alike_frames, key_of(frame), sites->n_frames);
    copy.is_allocators = is_allocator_frame(frame, sites->skipped);
    copy.keeps_its_blocks = copy.is_allocators && keeps_its_blocks(frame);
    sites->frames = with_room(sites->frames, sites->n_frames, &sites->frames_capacity, sizeof copy);
    sites->frames[sites->n_frames] = copy;
    return sites->n_frames++;
}

uint32_t sites_add_stack(struct call_sites *sites, uint32_t frame, uint32_t caller)
{
    const struct call_frame *innermost = &sites->frames[frame];
    struct call_stack stack = {.frame = frame, .caller = caller, .site = innermost->first_alike};
    struct call_stack outer = sites->n_stacks == 0 ? stack : sites->stacks[caller];
    if (innermost->is_allocators) {
        stack.site = outer.site;
        stack.is_runtimes_own = outer.is_runtimes_own || innermost->keeps_its_blocks;
    }
    stack.first_alike =
        first_with(&sites->alike_stacks, (uint64_t)outer.first_alike << 32 | innermost->first_alike,
                   sites->n_stacks);
    sites->stacks =
        with_room(sites->stacks, sites->n_stacks, &sites->stacks_capacity, sizeof stack);
    sites->stacks[sites->n_stacks] = stack;
    return sites->n_stacks++;
}

uint32_t site_of(const struct call_sites *sites, uint32_t stack)
{
    const struct call_stack *node = &sites->stacks[stack];
    return node->site != NO_FRAME ? node->site : sites->frames[node->frame].first_alike;
}

static const char *from_working_folder(const char *path)
{
    static char folder[PATH_MAX];
    if (*folder == '\0' && getcwd(folder, sizeof folder) == NULL)
        return path;
    size_t length = strlen(folder);
    return strncmp(path, folder, length) == 0 && path[length] == '/' ? path + length + 1 : path;
}

struct frame_text describe_frame(const struct call_frame *frame)
{
    if (frame->line == 0 && frame->offset == 0 && !*frame->function && !*frame->library)
        return (struct frame_text){"an unknown call site"};
    struct frame_text name;
    char place[sizeof name.text - LONGEST_FUNCTION - sizeof "... ()"];
    if (frame->line != 0) {
        const char *file = from_working_folder(frame->file);
        size_t length = strlen(file), most = sizeof place - sizeof ":4294967295";
        snprintf(place, sizeof place, "%s:%" PRIu32, file + (length > most ? length - most : 0),
                 frame->line);
    } else {
        snprintf(place, sizeof place, "%s%s0x%" PRIx64, base_name(frame->library),
                 *frame->library ? "+" : "", frame->offset);
    }
    if (*frame->function == '\0')
        snprintf(name.text, sizeof name.text, "%s", place);
    else
        snprintf(name.text, sizeof name.text, "%.*s%s (%s)", LONGEST_FUNCTION, frame->function,
                 strlen(frame->function) > LONGEST_FUNCTION ? "..." : "", place);
    return name;
}

struct frame_text frame_name(const struct call_sites *sites, uint32_t frame)
{
    static const struct call_frame unknown = {.function = "", .file = "", .library = ""};
    return describe_frame(frame == NO_FRAME ? &unknown : &sites->frames[frame]);
}
