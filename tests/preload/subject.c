#include "subject.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { N_SLOTS = 64 };

static pthread_t threads[N_THREADS];
static unsigned seeds[N_THREADS] = {1, 2, 3, 4};
static _Atomic(char *) slots[N_SLOTS];
static long rounds_each;

void expect(bool condition, const char *text, const char *file, int line)
{
    if (condition)
        return;
    fprintf(stderr, "%s:%d: expected %s\n", file, line, text);
    _exit(EXIT_FAILURE);
}

void await_success(int pid)
{
    int status;
    EXPECT(pid > 0 && waitpid(pid, &status, 0) == pid && status == 0);
}

static size_t shared_size(unsigned *seed)
{
    return SMALLEST_SHARED + rand_r(seed) % (LARGEST_SHARED - SMALLEST_SHARED + 1);
}

static void *trade_blocks(void *seed)
{
    for (long round = 0; round < rounds_each; round++) {
        char *block = malloc(shared_size(seed));
        EXPECT(block != NULL);
        memset(block, (int)round, SMALLEST_SHARED);
        block = atomic_exchange(&slots[rand_r(seed) % N_SLOTS], block);
        if (block != NULL) {
            block = realloc(block, shared_size(seed));
            EXPECT(block != NULL && memcmp(block, block + 1, SMALLEST_SHARED - 1) == 0);
            free(block);
        }
    }
    return NULL;
}

void start_threads(long n_rounds)
{
    rounds_each = n_rounds;
    for (int i = 0; i < N_THREADS; i++)
        EXPECT(pthread_create(&threads[i], NULL, trade_blocks, &seeds[i]) == 0);
}

void join_threads(void)
{
    for (int i = 0; i < N_THREADS; i++)
        pthread_join(threads[i], NULL);
    for (int i = 0; i < N_SLOTS; i++)
        free(slots[i]);
}

static const struct scenario *find_in(const struct scenario *scenario, const char *name)
{
    while (scenario->name != NULL && strcmp(scenario->name, name) != 0)
        scenario++;
    return scenario->name != NULL ? scenario : NULL;
}

int main(int argc, char **argv)
{
    const char *name = argc > 1 ? argv[1] : "";
    const struct scenario *scenario = find_in(heap_scenarios, name);
    if (scenario == NULL)
        scenario = find_in(trace_scenarios, name);
    if (scenario == NULL && (scenario = find_in(watch_scenarios, name)) == NULL) {
        fprintf(stderr, "no scenario is named \"%s\"\n", name);
        return EXIT_FAILURE;
    }
    scenario->play(argv + 2);
    return EXIT_SUCCESS;
}
