/* The allocators under test. Every malloc but glibc's is preloaded into the same program. */
#include "driver.h"

#include <err.h>
#include <stdlib.h>

#define ON_MALLOC "on-malloc"

struct allocator allocators[MOST_ALLOCATORS] = {
    [PRELOAD] = {.name = "preload", .program = ON_MALLOC},
    [LIBMEM_A] = {.name = "libmem.a", .program = "on-libmem-a", .file = "on-libmem-a"},
    [LIBMEM_SO] = {.name = "libmem.so", .program = "on-libmem-so", .file = "libmem.so"},
    [GLIBC] = {.name = "glibc", .program = ON_MALLOC, .file = "libc.so"},
    {.name = "mimalloc", .program = ON_MALLOC, .library = "libmimalloc.so.2"},
    {.name = "jemalloc", .program = ON_MALLOC, .library = "libjemalloc.so.2"},
    {.name = "tcmalloc", .program = ON_MALLOC, .library = "libtcmalloc_minimal.so.4"},
};
int n_allocators = GLIBC + 4;

/* Outside programs run in other directories. */
static const char *absolute(const char *library)
{
    const char *path = realpath(library, NULL);
    if (!path)
        err(EXIT_USAGE, "%s", library);
    if (strpbrk(path, " :"))
        errx(EXIT_USAGE, "LD_PRELOAD cannot hold a path with a space or a colon: %s", path);
    return path;
}

void allocator_add(char *argument)
{
    char *library = argument, *name = strsep(&library, "=");
    name[strcspn(name, "@")] = '\0';
    if (!library || !*name)
        errx(EXIT_USAGE, "-P takes NAME=LIBRARY or NAME@VERSION=LIBRARY");

    int i = 0;
    while (i < n_allocators && strcmp(allocators[i].name, name) != 0)
        i++;
    if (i == MOST_ALLOCATORS)
        errx(EXIT_USAGE, "there can be at most %d peers", MOST_ALLOCATORS - FIRST_PEER);
    if (i > PRELOAD && i <= GLIBC)
        errx(EXIT_USAGE, "%s is not preloaded, so -P cannot replace it", name);
    n_allocators += i == n_allocators;
    allocators[i] = (struct allocator){
        .name = name, .program = ON_MALLOC, .library = absolute(library), .given = true};
}

/* The loader only warns of a library that it cannot preload, so ask who allocates. */
static bool allocates(const struct allocator *allocator)
{
    char *command = formatted("'%s/%s' -n1 pair", options.folder, allocator->program);
    struct outcome outcome = process_run(command, NULL, allocator->library);
    free(command);

    const char *file = allocator->library ? basename(allocator->library) : allocator->file;
    const char *last_word = strrchr(outcome.output, ' ');
    if (outcome.succeeded && last_word && strncmp(last_word + 1, file, strlen(file)) == 0)
        return true;
    if (allocator->given)
        errx(EXIT_FAILURE, "%s does not serve malloc:\n%s", allocator->library, outcome.output);
    return false;
}

void allocators_find(void)
{
    if (!allocators[PRELOAD].given && is_listed(options.allocators, allocators[PRELOAD].name)) {
        char *library = formatted("%s/../libmem-preload.so", options.folder);
        allocators[PRELOAD].library = absolute(library);
        allocators[PRELOAD].given = true;
        free(library);
    }
    for (int i = 0; i < n_allocators; i++) {
        if (!is_listed(options.allocators, allocators[i].name))
            continue;
        allocators[i].usable = allocates(&allocators[i]);
        if (!allocators[i].usable)
            printf("Skipping %s: it is not %s\n", allocators[i].name,
                   i > GLIBC ? "installed (./run bench installs it)" : "built, or does not run");
    }
}
