/*
 * The compiler's unwinder is linked in, because backtrace(3) would load it with malloc's help.
 * Reading debug information takes much memory, so a memfit of its own names the frames.
 */
#include "call_stack.h"

#include "environment.h"
#include "interpose.h"

#include <dlfcn.h>
#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <link.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unwind.h>

struct frame {
    uintptr_t address; /* in the file, once that is known */
    const char *file;  /* empty for the program itself */
};

static char memfit_path[PATH_MAX];

void prepare_call_stacks(void)
{
    const char *path = early_getenv(PROGRAM_VARIABLE);
    if (path != NULL && strlen(path) < sizeof memfit_path && !getauxval(AT_SECURE))
        memcpy(memfit_path, path, strlen(path) + 1);
}

static int find_in_file(struct dl_phdr_info *file, size_t info_size, void *context)
{
    (void)info_size;
    struct frame *frame = context;
    uintptr_t address = frame->address - file->dlpi_addr;
    for (int i = 0; i < file->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &file->dlpi_phdr[i];
        if (segment->p_type == PT_LOAD && address - segment->p_vaddr < segment->p_memsz) {
            *frame = (struct frame){address, file->dlpi_name};
            return 1;
        }
    }
    return 0;
}

static struct frame frame_at(uintptr_t address)
{
    struct frame frame = {address, NULL};
    (void)dl_iterate_phdr(find_in_file, &frame);
    return frame;
}

#ifdef __GLIBC__

/* The linker's marks around this library's code. */
extern const char __ehdr_start[] __attribute__((visibility("hidden")));
extern const char __etext[] __attribute__((visibility("hidden")));

struct walk {
    struct call_stack stack;
    int most_frames;
};

static _Unwind_Reason_Code add_frame(struct _Unwind_Context *context, void *walk_so_far)
{
    struct walk *walk = walk_so_far;
    uintptr_t address = _Unwind_GetIP(context);
    bool is_own = address >= (uintptr_t)__ehdr_start && address <= (uintptr_t)__etext;
    /* One byte before the return address lies in the call. */
    if (address != 0 && !is_own)
        walk->stack.addresses[walk->stack.n_frames++] = address - 1;
    return walk->stack.n_frames < walk->most_frames ? _URC_NO_REASON : _URC_END_OF_STACK;
}

struct call_stack take_call_stack(int most_frames)
{
    struct walk walk = {.most_frames = most_frames};
    (void)_Unwind_Backtrace(add_frame, &walk);
    return walk.stack;
}

#else

/* The compiler's unwinder may have been built for glibc alone. */
struct call_stack take_call_stack(int most_frames)
{
    (void)most_frames;
    return (struct call_stack){0};
}

#endif

/* Since GCC 12 it asks _dl_find_object, which came with glibc 2.35. */
bool unwinds_without_locks(void)
{
#if defined(DLFO_STRUCT_HAS_EH_DBASE) && (__GNUC__ >= 12 || __clang_major__ >= 14)
    return true;
#else
    return false;
#endif
}

/* Becomes memfit. Failing that, it prints what addr2line(1) can name. */
static void name_frames(const struct frame frames[], int n_frames)
{
    char program[PATH_MAX] = "", addresses[MOST_FRAMES][sizeof "0xffffffffffffffff"];
    if (readlink("/proc/self/exe", program, sizeof program - 1) < 0)
        snprintf(program, sizeof program, "%s", program_invocation_name);

    enum { N_FIRST_WORDS = 3 };
    const char *words[N_FIRST_WORDS + 2 * MOST_FRAMES + 1] = {"memfit", "run",
                                                              ("--" NAME_FRAMES_OPTION)};
    const char **word = words + N_FIRST_WORDS;
    for (int i = 0; i < n_frames; i++) {
        snprintf(addresses[i], sizeof addresses[i], "0x%" PRIxPTR, frames[i].address);
        *word++ = *frames[i].file != '\0' ? frames[i].file : program;
        *word++ = addresses[i];
    }
    char *no_environment[] = {NULL};
    /* Our own execve would put it under the budget. */
    syscall(SYS_execve, memfit_path, words, no_environment);
    for (word = words + N_FIRST_WORDS; *word != NULL; word += 2)
        write_line(STDERR_FILENO, "    at %s+%s", word[0], word[1]);
}

/* Unlike fork, this runs no handlers, and the child's end sends no signal until it calls exec. */
static pid_t fork_quietly(void)
{
    return (pid_t)syscall(SYS_clone, 0, 0, 0, 0, 0);
}

static void await(pid_t child)
{
    while (child > 0 && waitpid(child, NULL, __WALL) < 0 && errno == EINTR)
        continue;
}

void print_call_stack(const struct call_stack *stack)
{
    struct frame frames[MOST_FRAMES];
    int n_frames = 0;
    for (int i = 0; i < stack->n_frames; i++) {
        frames[n_frames] = frame_at(stack->addresses[i]);
        n_frames += frames[n_frames].file != NULL;
    }
    if (n_frames == 0)
        return;

    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    /* By way of a grandchild, so that the program gets no SIGCHLD. */
    pid_t child = fork_quietly();
    if (child == 0) {
        pid_t grandchild = fork_quietly();
        if (grandchild == 0)
            name_frames(frames, n_frames);
        await(grandchild);
        syscall(SYS_exit_group, EXIT_SUCCESS);
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    await(child);
}
