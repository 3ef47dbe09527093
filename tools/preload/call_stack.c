/*
 * The compiler's unwinder is linked in, because backtrace(3) would load it with malloc's help.
 * Reading debug information takes much memory, so a memfit of its own names the frames.
 */
#include "call_stack.h"

#include "environment.h"
#include "interpose.h"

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

enum { MOST_FRAMES = 12 };

struct frame {
    uintptr_t address; /* in the file, once that is known */
    const char *file;  /* empty for the program itself */
};

struct call_stack {
    int n_frames;
    struct frame frames[MOST_FRAMES];
};

static char memfit_path[PATH_MAX];

void prepare_call_stacks(void)
{
    const char *path = early_getenv(PROGRAM_VARIABLE);
    if (path != NULL && strlen(path) < sizeof memfit_path && !getauxval(AT_SECURE))
        memcpy(memfit_path, path, strlen(path) + 1);
}

#ifdef __GLIBC__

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

static _Unwind_Reason_Code add_frame(struct _Unwind_Context *context, void *stack_so_far)
{
    struct call_stack *stack = stack_so_far;
    /* One byte before the return address lies in the call. */
    struct frame frame = frame_at(_Unwind_GetIP(context) - 1);
    if (frame.file != NULL && frame.file != frame_at((uintptr_t)memfit_path).file)
        stack->frames[stack->n_frames++] = frame;
    return stack->n_frames < MOST_FRAMES ? _URC_NO_REASON : _URC_END_OF_STACK;
}

static void take_call_stack(struct call_stack *stack)
{
    (void)_Unwind_Backtrace(add_frame, stack);
}

#else

/* The compiler's unwinder may have been built for glibc alone. */
static void take_call_stack(struct call_stack *stack)
{
    (void)stack;
}

#endif

/* Becomes memfit. Failing that, it prints what addr2line(1) can name. */
static void name_frames(const struct call_stack *stack)
{
    char program[PATH_MAX] = "", addresses[MOST_FRAMES][sizeof "0xffffffffffffffff"];
    if (readlink("/proc/self/exe", program, sizeof program - 1) < 0)
        snprintf(program, sizeof program, "%s", program_invocation_name);

    enum { N_FIRST_WORDS = 3 };
    const char *words[N_FIRST_WORDS + 2 * MOST_FRAMES + 1] = {"memfit", "run",
                                                              ("--" NAME_FRAMES_OPTION)};
    const char **word = words + N_FIRST_WORDS;
    for (int i = 0; i < stack->n_frames; i++) {
        snprintf(addresses[i], sizeof addresses[i], "0x%" PRIxPTR, stack->frames[i].address);
        *word++ = *stack->frames[i].file != '\0' ? stack->frames[i].file : program;
        *word++ = addresses[i];
    }
    char *no_environment[] = {NULL};
    execve(memfit_path, (char **)words, no_environment);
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

void print_call_stack(void)
{
    struct call_stack stack = {0};
    take_call_stack(&stack);
    if (stack.n_frames == 0)
        return;

    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    /* By way of a grandchild, so that the program gets no SIGCHLD. */
    pid_t child = fork_quietly();
    if (child == 0) {
        pid_t grandchild = fork_quietly();
        if (grandchild == 0)
            name_frames(&stack);
        await(grandchild);
        syscall(SYS_exit_group, EXIT_SUCCESS);
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    await(child);
}
