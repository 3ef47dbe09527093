#include "rehearsal.h"

#include "replay/threads.h"
#include "util/scratch.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    AMPLE_BUDGET = 1 << 20,
    MOST_WORDS = 16,
    MOST_COPIED = 1 << 28, /* beyond this, large blocks are resized by malloc and free */
    LARGE_BLOCK = 1 << 16,
};

/* The file that the two sides share: this, the operations, and their threads if there are any. */
struct header {
    size_t n_ops, n_ids;
    size_t has_threads;
    size_t unused; /* keeps the operations aligned */
};

struct run_options run_options_for(const struct heap_setup *setup, long budget)
{
    struct run_options options;
    char *next = options.text;
    next += sprintf(next, "--policy %s --size %ld", setup->policy->name, budget);
    if (setup->parm1 != 0)
        next += sprintf(next, " --parm1 %d", setup->parm1);
    for (int i = 0; setup->sizes[i] != 0; i++)
        next += sprintf(next, "%s%d", i == 0 ? " --slab-sizes " : ",", setup->sizes[i]);
    return options;
}

/* ---- The side that asks ---- */

static void write_array(FILE *file, const struct trace *trace, const void *array, size_t item_bytes)
{
    for (size_t i = 0; i < trace->n_ops; i += TRACE_OPS_PER_WINDOW) {
        op_at(trace, i); /* for the pages that it gives back */
        size_t n_left = trace->n_ops - i;
        fwrite((const char *)array + i * item_bytes, item_bytes,
               n_left < TRACE_OPS_PER_WINDOW ? n_left : TRACE_OPS_PER_WINDOW, file);
    }
}

static FILE *write_temporary_file(const struct trace *trace)
{
    FILE *file =
        fdopen(trace->is_mapped ? scratch_open() : memfd_create("trace", MFD_CLOEXEC), "w");
    if (file == NULL)
        return NULL;
    struct header header = {trace->n_ops, trace->n_ids, trace->thread_of_op != NULL, 0};
    fwrite(&header, sizeof header, 1, file);
    write_array(file, trace, trace->ops, sizeof *trace->ops);
    if (header.has_threads)
        write_array(file, trace, trace->thread_of_op, sizeof *trace->thread_of_op);
    if (fflush(file) == 0 && !ferror(file))
        return file;
    fclose(file);
    return NULL;
}

/* Returns its exit status, or -1. */
static int run_silently(char *const words[], int input_fd)
{
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, input_fd, STDIN_FILENO);
    posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
    posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
    pid_t child;
    int error = posix_spawn(&child, words[0], &actions, NULL, words, environ), status = 0;
    posix_spawn_file_actions_destroy(&actions);
    while (error == 0 && waitpid(child, &status, 0) < 0)
        error = errno == EINTR ? 0 : errno;
    return error == 0 && WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

bool rehearse(const struct trace *trace, const struct heap_setup *setup, long budget)
{
    char self[PATH_MAX] = "";
    FILE *file =
        readlink("/proc/self/exe", self, sizeof self - 1) > 0 ? write_temporary_file(trace) : NULL;
    if (file == NULL)
        return false;

    struct run_options options = run_options_for(setup, budget);
    char *words[MOST_WORDS] = {self, "run"}, **next = &words[2];
    for (char *rest = options.text; rest != NULL;)
        *next++ = strsep(&rest, " ");
    char *const command[] = {"--", self, "compare", REHEARSE_OPTION};
    memcpy(next, command, sizeof command);

    int status = run_silently(words, fileno(file));
    fclose(file);
    return status == EXIT_SUCCESS;
}

bool can_rehearse(void)
{
    struct trace nothing = {.ops = &(struct trace_op){.kind = TRACE_NOTHING}, .n_ops = 1};
    return rehearse(&nothing, &(struct heap_setup){.policy = policy_named("tlsf")}, AMPLE_BUDGET);
}

/* ---- The side that replays, and takes nothing else from malloc ---- */

/* libstdc++, which libarchive may bring in, takes some 70 kB from malloc as it loads. */
__attribute__((weak)) void free_cxx_reserve(void) __asm__("_ZN9__gnu_cxx9__freeresEv");

struct performance {
    void **blocks; /* by id */
    int64_t n_copied;
};

static void *resize(struct performance *performance, void *block, size_t size)
{
    if (size >= LARGE_BLOCK && performance->n_copied > MOST_COPIED) {
        void *fresh = malloc(size);
        if (fresh != NULL)
            free(block);
        return fresh;
    }
    uintptr_t old_address = (uintptr_t)block;
    void *resized = realloc(block, size);
    if ((uintptr_t)resized != old_address)
        performance->n_copied += (int64_t)size;
    return resized;
}

static bool perform(const struct trace_op *op, void *context)
{
    struct performance *performance = context;
    void **block = &performance->blocks[op->id];
    size_t size = (size_t)op->size, alignment = (size_t)1 << op->alignment_shift;
    switch (op->kind) {
    case TRACE_ALLOC:
        if (alignment > BLOCK_ALIGNMENT)
            return posix_memalign(block, alignment, size) == 0;
        return (*block = malloc(size)) != NULL;
    case TRACE_REALLOC:
        return (*block = resize(performance, *block, size)) != NULL;
    case TRACE_FREE:
        free(*block);
        return true;
    default:
        return true;
    }
}

int rehearse_standard_input(void)
{
    struct stat file;
    if (fstat(STDIN_FILENO, &file) != 0 || file.st_size < (off_t)sizeof(struct header))
        return EXIT_FAILURE;
    struct header *header =
        mmap(NULL, (size_t)file.st_size, PROT_READ, MAP_PRIVATE, STDIN_FILENO, 0);
    if (header == MAP_FAILED)
        return EXIT_FAILURE;
    size_t op_bytes = sizeof(struct trace_op) + (header->has_threads ? sizeof(uint32_t) : 0);
    if (((size_t)file.st_size - sizeof *header) / op_bytes != header->n_ops)
        return EXIT_FAILURE;

    struct trace trace = {
        .ops = (struct trace_op *)(header + 1), .n_ops = header->n_ops, .is_mapped = true};
    if (header->has_threads)
        trace.thread_of_op = (uint32_t *)(trace.ops + trace.n_ops);
    struct performance performance = {.blocks = mmap(NULL, (header->n_ids + 1) * sizeof(void *),
                                                     PROT_READ | PROT_WRITE,
                                                     MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)};
    if (performance.blocks == MAP_FAILED)
        return EXIT_FAILURE;
    if (free_cxx_reserve != NULL)
        free_cxx_reserve();
    return replay_on_threads(&trace, perform, &performance) ? EXIT_SUCCESS : EXIT_FAILURE;
}
