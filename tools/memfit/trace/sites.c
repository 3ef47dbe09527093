#include "sites.h"

#include "util/text.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { LONGEST_FUNCTION = 200 };

/* An array that doubles is full when its count is 0 or a power of two. */
static void *with_room(void *array, uint32_t count, size_t item_bytes)
{
    if ((count & (count - 1)) != 0)
        return array;
    return count > UINT32_MAX / 2 ? NULL : reallocarray(array, count ? 2 * count : 1, item_bytes);
}

static void free_texts(struct call_frame *frame)
{
    free(frame->function);
    free(frame->file);
    free(frame->library);
}

struct call_sites *sites_create(void)
{
    struct call_sites *sites = calloc(1, sizeof *sites);
    if (sites == NULL)
        return NULL;
    live_open(&sites->alike_frames);
    live_open(&sites->alike_stacks);
    struct call_frame unknown = {.function = "", .file = "", .library = ""};
    if (sites_add_frame(sites, &unknown) && sites_add_stack(sites, NO_FRAME, NO_STACK))
        return sites;
    sites_destroy(sites);
    return NULL;
}

void sites_destroy(struct call_sites *sites)
{
    if (sites == NULL)
        return;
    for (uint32_t i = 0; i < sites->n_frames; i++)
        free_texts(&sites->frames[i]);
    free(sites->frames);
    free(sites->stacks);
    live_close(&sites->alike_frames);
    live_close(&sites->alike_stacks);
    free(sites);
}

/* Returns the first number that came with this key, or NO_ID if memory ran out. */
static uint32_t first_with(struct live_table *table, uint64_t key, uint32_t number)
{
    bool is_new;
    uint32_t id = live_number(table, key, &is_new);
    if (id != NO_ID && is_new)
        table->blocks[id].stack = number;
    return id == NO_ID ? NO_ID : table->blocks[id].stack;
}

/* Inlining and unrolling put one line at many addresses. */
static uint64_t key_of(const struct call_frame *frame)
{
    bool has_line = frame->line != 0;
    uint64_t hash = hash_text(has_line ? frame->file : frame->library, FIRST_HASH);
    return hash_text(frame->function, hash) + (has_line ? frame->line : frame->offset);
}

bool sites_add_frame(struct call_sites *sites, const struct call_frame *frame)
{
    struct call_frame *frames = with_room(sites->frames, sites->n_frames, sizeof *frames);
    if (frames == NULL)
        return false;
    sites->frames = frames;

    struct call_frame copy = *frame;
    copy.function = strdup(frame->function);
    copy.file = strdup(frame->file);
    copy.library = strdup(frame->library);
    copy.first_alike = first_with(&sites->alike_frames, key_of(frame), sites->n_frames);
    if (copy.function == NULL || copy.file == NULL || copy.library == NULL ||
        copy.first_alike == NO_ID) {
        free_texts(&copy);
        return false;
    }
    frames[sites->n_frames++] = copy;
    return true;
}

static const char *base_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash == NULL ? path : slash + 1;
}

static bool starts_with_any(const char *text, const char *const prefixes[])
{
    for (; *prefixes != NULL; prefixes++) {
        if (strncmp(text, *prefixes, strlen(*prefixes)) == 0)
            return true;
    }
    return false;
}

/* A template's name starts with its return type, which ends at the last blank outside brackets. */
static const char *without_return_type(const char *function)
{
    const char *name = function;
    int depth = 0;
    for (const char *c = function; *c != '\0' && (*c != '(' || depth > 0); c++) {
        if (depth == 0 && strncmp(c, "operator", strlen("operator")) == 0)
            break;
        depth += (*c == '<') - (*c == '>');
        if (*c == ' ' && depth == 0)
            name = c + 1;
    }
    return name;
}

static bool is_loader_frame(const struct call_frame *frame)
{
    return starts_with_any(base_name(frame->library), (const char *[]){"ld-linux", "ld-2.", NULL});
}

/* A function with lines is likely the user's own, so only the well-known names count there. */
static bool is_wrapper(const struct call_frame *frame)
{
    static const char *const calls[] = {"malloc", "malloc0", "calloc", "realloc", "strdup"};
    const char *name = frame->function;
    for (size_t i = 0, length = strlen(name); i < sizeof calls / sizeof *calls; i++) {
        size_t n_before = length - strlen(calls[i]);
        if (n_before <= length && strcmp(name + n_before, calls[i]) == 0)
            return frame->line == 0 || (n_before == 1 && *name == 'x') ||
                   (n_before == 2 && strncmp(name, "g_", 2) == 0);
    }
    return false;
}

bool is_allocator_frame(const struct call_frame *frame)
{
    static const char *const libraries[] = {"libc.so",   "libc-2.",   "ld-musl",   "libstdc++.",
                                            "libc++.",   "libc++abi", "libgcc_s.", "libpthread",
                                            "libmem.so", "libmem-",   NULL};
    static const char *const scopes[] = {"operator new", "std::", "__gnu_cxx::", NULL};
    return is_wrapper(frame) || is_loader_frame(frame) ||
           starts_with_any(base_name(frame->library), libraries) ||
           starts_with_any(without_return_type(frame->function), scopes) ||
           strstr(frame->file, "/include/c++/") != NULL ||
           strcmp(base_name(frame->file), "libmem.hpp") == 0;
}

/* What these allocate, no program can free. */
static bool keeps_its_blocks(const struct call_frame *frame)
{
    return is_loader_frame(frame) || strstr(frame->function, "_IO_file_doallocate") != NULL ||
           strstr(frame->function, "setlocale") != NULL || strstr(frame->function, "tzset") != NULL;
}

bool sites_add_stack(struct call_sites *sites, uint32_t frame, uint32_t caller)
{
    struct call_stack *stacks = with_room(sites->stacks, sites->n_stacks, sizeof *stacks);
    if (stacks == NULL)
        return false;
    sites->stacks = stacks;

    const struct call_frame *innermost = &sites->frames[frame];
    struct call_stack stack = {.frame = frame, .caller = caller, .site = innermost->first_alike};
    if (is_allocator_frame(innermost)) {
        stack.site = stacks[caller].site;
        stack.is_runtimes_own = stacks[caller].is_runtimes_own || keeps_its_blocks(innermost);
    }
    uint64_t callers = sites->n_stacks == 0 ? 0 : stacks[caller].first_alike;
    stack.first_alike =
        first_with(&sites->alike_stacks, callers << 32 | innermost->first_alike, sites->n_stacks);
    stacks[sites->n_stacks++] = stack;
    return stack.first_alike != NO_ID;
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
    return frame == NO_FRAME ? (struct frame_text){"an unknown call site"}
                             : describe_frame(&sites->frames[frame]);
}
