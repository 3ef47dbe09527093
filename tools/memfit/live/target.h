/* A running process, as seen through /proc. It is only read: never stopped, traced or signalled. */
#ifndef MEMFIT_TARGET_H
#define MEMFIT_TARGET_H

#include <memfit_process.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

/* A program or a shared library that it has loaded. */
struct module {
    char *path;                 /* as the process sees it */
    uintptr_t start, first_end; /* of its first mapping */
    uintptr_t end, bias;
};

struct target {
    pid_t pid;
    char *name;   /* "redis-server (process 4711)" */
    char *folder; /* in /proc, of a thread that is alive */
    int memory;
    struct module *modules;
    size_t n_modules, modules_capacity;
    struct mem_description *copies; /* of libmem: a program's own may lie beside a preloaded one */
    size_t n_copies, copies_capacity;
};

/* Prints a usage error if the text is not a process's id. */
bool parse_pid(const char *command, const char *text, pid_t *pid);

/* If it fails it says why and what to do, and leaves nothing to close. */
bool target_open(struct target *target, pid_t pid);
void target_close(struct target *target);

/* False unless all of it could be read. */
bool target_read(const struct target *target, uintptr_t address, void *to, size_t n_bytes);

/* Reads up to the first page that is not mapped, and returns how many bytes that was. */
size_t target_read_some(const struct target *target, uintptr_t address, void *to, size_t n_bytes);

/* Says why its heaps or samples could not be read. */
void target_explain_loss(const struct target *target);

/* A path by which memfit can open the very file, even if it is deleted or in a container; or "". To
 * be freed. */
char *target_file_of(const struct target *target, const struct module *module);

#endif
