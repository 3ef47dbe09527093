#include "side_stack.h"

#include "interpose.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/mman.h>
#include <unistd.h>

/* The program's signal handlers may run on it too. */
enum { STACK_BYTES = 512 * 1024 };

/* After a fork, a stack may be taken by a thread that is not here. So no wait is endless. */
enum { PAUSE_MICROSECONDS = 100, MOST_PAUSES = 10000 };

/* It lies at the top of its stack. Threads borrow stacks, so there are only as many as were ever
 * in use at once. */
struct side_stack {
    _Alignas(64) atomic_bool is_taken;
    struct side_stack *next;
};

static _Atomic(struct side_stack *) all_stacks;
static atomic_bool holds_signals;
static THREAD_LOCAL struct side_stack *last_used;
static THREAD_LOCAL bool is_on_side_stack;

/* Calls work(argument) with the stack pointer at `top`. The frame pointer keeps the old one, and
 * the unwind table says so. */
__attribute__((visibility("hidden"))) void call_at(void *argument, void (*work)(void *), void *top);

#define DEFINE_CALL_AT(body)                                                                       \
    __asm__(".pushsection .text\n.p2align 4\n.globl call_at\n.hidden call_at\n"                    \
            ".type call_at, %function\ncall_at:\n.cfi_startproc\n" body                            \
            ".cfi_endproc\n.size call_at, . - call_at\n.popsection\n")

#if defined(__x86_64__)
DEFINE_CALL_AT("push %rbp\n"
               ".cfi_def_cfa_offset 16\n"
               ".cfi_offset %rbp, -16\n"
               "mov %rsp, %rbp\n"
               ".cfi_def_cfa_register %rbp\n"
               "mov %rdx, %rsp\n"
               "call *%rsi\n"
               "leave\n"
               ".cfi_def_cfa %rsp, 8\n"
               "ret\n");
#elif defined(__aarch64__)
DEFINE_CALL_AT("stp x29, x30, [sp, -16]!\n"
               ".cfi_def_cfa_offset 16\n"
               ".cfi_offset x29, -16\n"
               ".cfi_offset x30, -8\n"
               "mov x29, sp\n"
               ".cfi_def_cfa_register x29\n"
               "mov sp, x2\n"
               "blr x1\n"
               "mov sp, x29\n"
               "ldp x29, x30, [sp], 16\n"
               ".cfi_def_cfa sp, 0\n"
               ".cfi_restore x29\n"
               ".cfi_restore x30\n"
               "ret\n");
#else
void call_at(void *argument, void (*work)(void *), void *top)
{
    (void)top;
    work(argument);
}
#endif

static struct side_stack *add_stack(void)
{
    int saved_errno = errno;
    char *bottom = mmap(NULL, STACK_BYTES, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0);
    struct side_stack *stack = NULL;
    if (bottom != MAP_FAILED) {
        mprotect(bottom, (size_t)getpagesize(), PROT_NONE);
        stack = (struct side_stack *)(void *)(bottom + STACK_BYTES) - 1;
        stack->is_taken = true;
        stack->next = all_stacks;
        while (!atomic_compare_exchange_weak(&all_stacks, &stack->next, stack))
            continue;
    }
    errno = saved_errno;
    return stack;
}

static bool take(struct side_stack *stack)
{
    return !atomic_exchange(&stack->is_taken, true);
}

static struct side_stack *borrow_stack(void)
{
    if (last_used != NULL && take(last_used))
        return last_used;
    struct side_stack *stack = all_stacks;
    while (stack != NULL && !take(stack))
        stack = stack->next;
    return last_used = stack != NULL ? stack : add_stack();
}

void call_on_side_stack(void (*work)(void *), void *argument)
{
    struct side_stack *stack = is_on_side_stack ? NULL : borrow_stack();
    if (stack == NULL) {
        work(argument);
        return;
    }
    bool is_holding = holds_signals;
    sigset_t signals, before;
    if (is_holding) {
        sigfillset(&signals);
        pthread_sigmask(SIG_BLOCK, &signals, &before);
    }
    is_on_side_stack = true;
    call_at(argument, work, stack);
    is_on_side_stack = false;
    atomic_store_explicit(&stack->is_taken, false, memory_order_release);
    if (is_holding)
        pthread_sigmask(SIG_SETMASK, &before, NULL);
}

void keep_signals_off_side_stacks(void)
{
    if (holds_signals || atomic_exchange(&holds_signals, true) || is_on_side_stack)
        return;
    int saved_errno = errno, cancel_state, n_pauses = 0;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    for (struct side_stack *stack = all_stacks; stack != NULL; stack = stack->next) {
        while (stack->is_taken && n_pauses++ < MOST_PAUSES)
            usleep(PAUSE_MICROSECONDS);
    }
    pthread_setcancelstate(cancel_state, NULL);
    errno = saved_errno;
}
