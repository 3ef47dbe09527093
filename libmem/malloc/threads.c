/* pthread_create and thrd_create, which hand a new thread the choice of the one that makes it. */
#include "malloc/family.h"
#include "malloc/loaded_symbol.h"
#include "malloc/use.h"
#include "malloc/wrappers.h"

#include <dlfcn.h>
#include <errno.h>
#include <libmem.h>
#include <pthread.h>
#include <time.h>

typedef void any_function(void);
typedef void *thread_start(void *argument);
typedef int thread_maker(pthread_t *thread, const pthread_attr_t *attributes, thread_start *start,
                         void *argument);

/* ---- The C library's pthread_create ---- */

/* Its name inside glibc's archive, and musl's. */
__attribute__((weak, visibility("default"))) thread_maker __pthread_create;

/* A weak name takes nothing from an archive, so this names what needs it there. */
__attribute__((used)) static any_function *const needs_pthread_create =
#if !defined(__GLIBC__)
    (any_function *)pthread_exit;
#elif __GLIBC_PREREQ(2, 34)
    (any_function *)timer_create;
#else
    (any_function *)pthread_join;
#endif

/* An older glibc has it in libdl, which the program may lack. */
#pragma weak dlsym

static thread_maker *find_maker(void)
{
    if (__pthread_create != NULL)
        return __pthread_create;
    void *found = dlsym != NULL ? dlsym(RTLD_NEXT, "pthread_create") : NULL;
    if (found == NULL)
        found = mem_loaded_symbol("libpthread.so", "pthread_create");
    if (found == NULL)
        found = mem_loaded_symbol("libc.so", "pthread_create");
    return (thread_maker *)found;
}

static int make_thread(pthread_t *thread, const pthread_attr_t *attributes, thread_start *start,
                       void *argument)
{
    static thread_maker *_Atomic known;
    thread_maker *make = atomic_load(&known);
    if (make == NULL)
        atomic_store(&known, make = find_maker());
    return make != NULL ? make(thread, attributes, start, argument) : EAGAIN;
}

/* ---- Handing the choice on ---- */

/* `begin` gets the record. What the C library allocates for the thread may serve a later one, so
 * it stays out of the budget. */
static int make_heir(pthread_t *thread, const pthread_attr_t *attributes, thread_start *begin,
                     any_function *start, void *argument)
{
    struct mem_choice *copy = mem_choice_open();
    if (copy == NULL)
        return EAGAIN;
    copy->thread_start = start;
    copy->thread_argument = argument;
    struct mem_choice *own = memsuspend();
    if (own != NULL)
        mem_choice_copy(copy, own);
    int error = make_thread(thread, attributes, begin, copy);
    memresume(own);
    if (error != 0)
        mem_choice_close(copy);
    return error;
}

/* Returns the program's start function, and sets *argument. */
static any_function *inherit(struct mem_choice *choice, void **argument)
{
    any_function *start = choice->thread_start;
    *argument = choice->thread_argument;
    if (chosen_in(&choice->front) != 0)
        memresume(choice);
    else
        mem_choice_close(choice);
    return start;
}

static void *begin_posix_thread(void *record)
{
    void *argument;
    thread_start *start = (thread_start *)inherit(record, &argument);
    return start(argument);
}

int mem_create_thread(pthread_t *thread, const pthread_attr_t *attributes, thread_start *start,
                      void *argument)
{
    if (chosen_handle() == 0)
        return make_thread(thread, attributes, start, argument);
    return make_heir(thread, attributes, begin_posix_thread, (any_function *)start, argument);
}

/* Weak, like thrd_create, since a program may have its own. */
MEM_EXPORTED __typeof__(mem_create_thread) pthread_create
    __attribute__((weak, alias("mem_create_thread")));

#if __has_include(<threads.h>)
#include <threads.h>

/* The C library's thrd_create would not come through ours. Its thrd_join expects this result. */
static void *begin_c11_thread(void *record)
{
    void *argument;
    thrd_start_t start = (thrd_start_t)inherit(record, &argument);
    return (void *)(intptr_t)start(argument);
}

MEM_EXPORTED __attribute__((weak)) int thrd_create(thrd_t *thread, thrd_start_t start,
                                                   void *argument)
{
    int error = make_heir(thread, NULL, begin_c11_thread, (any_function *)start, argument);
    return error == 0 ? thrd_success : error == ENOMEM ? thrd_nomem : thrd_error;
}

#endif
