#include "sites.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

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
    struct call_frame unknown = {.function = "", .file = "", .library = ""};
    if (sites != NULL && sites_add_frame(sites, &unknown) &&
        sites_add_stack(sites, NO_FRAME, NO_STACK))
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
    free(sites);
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
    if (copy.function == NULL || copy.file == NULL || copy.library == NULL) {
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

/* Whether a frame only passes a request on for its caller. */
static bool is_plumbing(const struct call_frame *frame)
{
    static const char *const libraries[] = {"libc.so",    "libc-2.",   "ld-linux",  "ld-musl",
                                            "libstdc++.", "libc++.",   "libc++abi", "libgcc_s.",
                                            "libpthread", "libmem.so", "libmem-",   NULL};
    static const char *const scopes[] = {"operator new", "std::", "__gnu_cxx::", NULL};
    static const char *const wrappers[] = {"xmalloc",  "xcalloc",   "xrealloc",  "xstrdup",
                                           "g_malloc", "g_malloc0", "g_realloc", "g_strdup"};
    for (size_t i = 0; i < sizeof wrappers / sizeof *wrappers; i++) {
        if (strcmp(frame->function, wrappers[i]) == 0)
            return true;
    }
    return starts_with_any(base_name(frame->library), libraries) ||
           starts_with_any(frame->function, scopes) || strstr(frame->file, "/include/c++/") ||
           strcmp(base_name(frame->file), "libmem.hpp") == 0;
}

bool sites_add_stack(struct call_sites *sites, uint32_t frame, uint32_t caller)
{
    struct call_stack *stacks = with_room(sites->stacks, sites->n_stacks, sizeof *stacks);
    if (stacks == NULL)
        return false;
    sites->stacks = stacks;
    uint32_t site = is_plumbing(&sites->frames[frame]) ? stacks[caller].site : frame;
    stacks[sites->n_stacks++] = (struct call_stack){frame, caller, site};
    return true;
}

uint32_t site_of(const struct call_sites *sites, uint32_t stack)
{
    const struct call_stack *node = &sites->stacks[stack];
    return node->site != NO_FRAME ? node->site : node->frame;
}

struct frame_text frame_name(const struct call_sites *sites, uint32_t index)
{
    if (index == NO_FRAME)
        return (struct frame_text){"an unknown call site"};
    const struct call_frame *frame = &sites->frames[index];
    struct frame_text name;
    char place[sizeof name.text - LONGEST_FUNCTION - sizeof "... ()"];
    if (frame->line != 0) {
        size_t length = strlen(frame->file), most = sizeof place - sizeof ":4294967295";
        snprintf(place, sizeof place, "%s:%" PRIu32,
                 frame->file + (length > most ? length - most : 0), frame->line);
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
