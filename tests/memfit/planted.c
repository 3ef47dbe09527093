/* Programs whose faults and needs are known, for advice_test.sh. The first argument picks one. */
#include <libmem.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { N_THREADS = 8, N_BLOCKS = 200, N_ROUNDS = 2000, SMALLEST = 16, LARGEST = 2048 };

/* Every block passes through here, so that the compiler removes no call. */
static void *volatile last_block;

static void *checked(void *block)
{
    if (block == NULL)
        _exit(EXIT_FAILURE);
    return last_block = block;
}

/* The small block outlives the buffers on both sides of it. */
static void pin(void)
{
    void *before = checked(malloc(100000));
    void *entry = checked(malloc(24)); /* the pin */
    void *after = checked(malloc(100000));
    free(before);
    free(after);
    free(checked(malloc(180000))); /* the request */
    free(entry);
}

static void *churn(void *seed)
{
    uint32_t state = (uint32_t)(uintptr_t)seed;
    void *blocks[N_BLOCKS] = {0};
    for (int i = 0; i < N_ROUNDS; i++) {
        state = state * 1664525 + 1013904223;
        void **block = &blocks[(state >> 8) % N_BLOCKS];
        free(*block);
        if ((*block = malloc(SMALLEST + (state >> 16) % (LARGEST - SMALLEST))) == NULL)
            _exit(EXIT_FAILURE);
    }
    for (int i = 0; i < N_BLOCKS; i++)
        free(blocks[i]);
    return NULL;
}

static void threads(void)
{
    pthread_t all[N_THREADS];
    for (uintptr_t i = 0; i < N_THREADS; i++) {
        if (pthread_create(&all[i], NULL, churn, (void *)(i + 1)) != 0)
            _exit(EXIT_FAILURE);
    }
    for (int i = 0; i < N_THREADS; i++)
        pthread_join(all[i], NULL);
}

/* malloc rounds these up, and pads them under bump. */
static void tiny(void)
{
    for (size_t i = 0; i < 20000; i++)
        checked(malloc(1 + i % 24));
    checked(malloc(3000));
}

/* A driver that needs next to nothing starts a child that needs much. */
static void job(char *self)
{
    free(checked(malloc(10)));
    int status;
    if (fork() == 0)
        _exit(execl(self, self, "tiny", (char *)NULL));
    if (wait(&status) < 0 || status != 0)
        _exit(EXIT_FAILURE);
}

static void heaps(void)
{
    int scratch = meminit(1 << 20, MEM_BUMP, 0, NULL); /* the scratch heap */
    for (long round = 1; round <= 50; round++) {
        int session = meminit(1 << 20, MEM_TLSF | MEM_TAGGED, 0, NULL); /* the sessions */
        for (int i = 0; i < 10; i++) {
            checked(memalloc(scratch, 1000));
            checked(memalloc(session, 100 * round));
        }
        memdestroy(session);
        memreset(scratch);
    }
    int parent = meminit(1 << 20, MEM_TLSF, 0, NULL);
    checked(memalloc(meminit_from(parent, MEM_NO_LIMIT, MEM_TLSF, 0, NULL), 100));
}

int main(int argc, char **argv)
{
    const char *name = argc > 1 ? argv[1] : "";
    if (strcmp(name, "pin") == 0)
        pin();
    else if (strcmp(name, "threads") == 0)
        threads();
    else if (strcmp(name, "tiny") == 0)
        tiny();
    else if (strcmp(name, "job") == 0)
        job(argv[0]);
    else if (strcmp(name, "heaps") == 0)
        heaps();
    else
        return EXIT_FAILURE;
    return EXIT_SUCCESS;
}
