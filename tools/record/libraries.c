#include "libraries.h"

#include "channel.h"

#include <limits.h>
#include <link.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <unistd.h>

enum { MOST_LIBRARIES = 4096, HASH_FACTOR = 31 };

struct library {
    uintptr_t start, end;
    uint32_t name_hash;
};

/* In the loader's order, which loading and unloading leave as it is. */
static struct library known[MOST_LIBRARIES];
static size_t n_known;
static _Atomic uint64_t n_known_changes;
static _Atomic bool may_share_addresses;

/* One pass over the loader's list. glibc lets one thread at a time make such a pass. */
struct pass {
    size_t n_matched, n_kept; /* known[n_kept] to known[n_matched] are vacant */
    bool has_transient_file;
};

static struct library library_of(const struct dl_phdr_info *info)
{
    struct library library = {.start = UINTPTR_MAX};
    for (size_t i = 0; i < info->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &info->dlpi_phdr[i];
        uintptr_t start = info->dlpi_addr + segment->p_vaddr, end = start + segment->p_memsz;
        if (segment->p_type == PT_LOAD && start < library.start)
            library.start = start;
        if (segment->p_type == PT_LOAD && end > library.end)
            library.end = end;
    }
    for (const char *c = info->dlpi_name; *c != '\0'; c++)
        library.name_hash = library.name_hash * HASH_FACTOR + (unsigned char)*c;
    return library;
}

/* Keeps the next library off the addresses of one that was unloaded. */
static void retire(const struct library *library)
{
    uintptr_t page = (uintptr_t)getpagesize(), start = library->start / page * page;
    void *hole = mmap((void *)start, library->end - start, PROT_NONE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (hole != (void *)start)
        may_share_addresses = true;
    if (hole != (void *)start && hole != MAP_FAILED)
        munmap(hole, library->end - start);
}

static void retire_up_to(struct pass *pass, size_t end)
{
    while (pass->n_matched < end)
        retire(&known[pass->n_matched++]);
}

/* Returns the length of a path that memfit can open. */
static size_t find_path(const char *name, char path[PATH_MAX])
{
    /* If the loader itself was run, the kernel takes it for the program. */
    if (*name == '\0' && getauxval(AT_BASE) == 0 && getauxval(AT_EXECFN) != 0)
        name = (const char *)getauxval(AT_EXECFN);
    if (*name == '\0') {
        ssize_t length = readlink("/proc/self/exe", path, PATH_MAX - 1);
        return length < 0 ? 0 : (size_t)length;
    }
    size_t length = 0;
    if (*name != '/' && getcwd(path, PATH_MAX) != NULL) {
        length = strlen(path);
        path[length++] = '/';
    }
    size_t name_length = strnlen(name, PATH_MAX - length);
    memcpy(path + length, name, name_length);
    return length + name_length;
}

static void announce(struct pass *pass, const struct dl_phdr_info *info, struct library library)
{
    static char path[PATH_MAX];
    size_t length = find_path(info->dlpi_name, path);
    struct event event = {.kind = EVENT_LIBRARY,
                          .old_address = info->dlpi_addr,
                          .address = library.start,
                          .size = library.end - library.start};
    note(event, path, length);
    bool is_installed =
        strncmp(path, "/usr/", strlen("/usr/")) == 0 || strncmp(path, "/lib", strlen("/lib")) == 0;
    pass->has_transient_file |= !is_installed;
}

static bool is_same(const struct library *a, const struct library *b)
{
    return a->start == b->start && a->end == b->end && a->name_hash == b->name_hash;
}

static int visit(struct dl_phdr_info *info, size_t size, void *argument)
{
    (void)size;
    struct pass *pass = argument;
    struct library library = library_of(info);
    size_t match = pass->n_matched;
    while (match < n_known && !is_same(&known[match], &library))
        match++;
    retire_up_to(pass, match);
    if (match < n_known)
        pass->n_matched++;
    else
        announce(pass, info, library);
    if (pass->n_kept < MOST_LIBRARIES)
        known[pass->n_kept++] = library;
    else
        may_share_addresses = true;
    return 0;
}

/* Makes the pass from inside the first step of another, so that the loader's lock covers it all. */
static int update(struct dl_phdr_info *first, size_t size, void *argument)
{
    (void)size;
    uint64_t n_changes = first->dlpi_adds + first->dlpi_subs + 1;
    if (n_changes == n_known_changes)
        return 1;
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* musl's loader has none here */
    struct pass *pass = argument;
    pthread_mutex_lock(&lock);
    dl_iterate_phdr(visit, pass);
    retire_up_to(pass, n_known);
    n_known = pass->n_kept;
    n_known_changes = n_changes;
    pthread_mutex_unlock(&lock);
    return 1;
}

bool announce_libraries(void)
{
    struct pass pass = {0};
    dl_iterate_phdr(update, &pass);
    /* A build or a plugin host may delete the file at any moment, so memfit opens it first. */
    if (pass.has_transient_file)
        wait_until_read();
    return !may_share_addresses;
}
