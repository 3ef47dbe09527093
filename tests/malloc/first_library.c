/* Marked initfirst, so it starts before libmem does. Its fork handlers allocate, and hold a mutex
 * under which other threads allocate. */
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

/* Too large for a thread's cache, so it needs the heap's lock. */
static void allocate(void)
{
    free(malloc(500000));
}

static void lock(void)
{
    pthread_mutex_lock(&mutex);
    allocate();
}

static void unlock(void)
{
    allocate();
    pthread_mutex_unlock(&mutex);
}

void use_first_library(void)
{
    lock();
    unlock();
}

__attribute__((constructor)) static void start(void)
{
    pthread_atfork(lock, unlock, unlock);
    allocate();
}
