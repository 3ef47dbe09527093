/*
 * A server for memfit to read. It carries out a command for each line of its input, and then prints
 * "done". Built with -DPLAIN it knows nothing of libmem.
 */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>

enum { CACHE_ENTRIES = 4000, REQUESTS_PER_LEAK = 100 };

static void *volatile kept;

/* It loses under a hundredth of the bytes that it allocates, beside a cache that holds more. */
static __attribute__((noinline)) void serve(long n_requests)
{
    static void *cache[CACHE_ENTRIES];
    for (long i = 0; i < n_requests; i++) {
        void *request = malloc(500); /* site: request */
        free(cache[i % CACHE_ENTRIES]);
        cache[i % CACHE_ENTRIES] = malloc(1000); /* site: cache */
        void *session = malloc(800);             /* site: leak */
        if (i % REQUESTS_PER_LEAK != 0)
            free(session);
        else
            kept = session;
        free(request);
    }
}

#ifndef PLAIN
#include <libmem.h>

static int open_named(int source, const char *name, long limit)
{
    int heap = meminit_from(source, limit, MEM_GENERAL, 0, NULL);
    memname(heap, name);
    return heap;
}

static __attribute__((noinline)) void plant_tree(void)
{
    int server = open_named(MEM_OS, "server", 64 << 20);
    int small = open_named(server, "\"odd\"\033[2J\xc2\x9b\xff", 1 << 20);
    int large = open_named(server, "tenant", 8 << 20);
    int plugin = open_named(large, "plugin", MEM_NO_LIMIT);
    int pool = meminit(1 << 20, MEM_FREELIST | MEM_BEST_FIT | MEM_TAGGED, 0, NULL);
    memname(pool, "a pool with a name that is a good deal longer than the usual sixty-four bytes");
    memextend(pool, NULL, 1 << 20);
    for (int i = 0; i < 3; i++)
        kept = memalloc(large, 3 << 20); /* site: table */
    kept = memalloc(small, 100);
    memkeep(small, 3600000);
    memfree(memalloc(small, 200)); /* it waits in a quick list, and is not counted as used */
    kept = memalloc(plugin, 100);
    kept = memalloc(pool, 900000); /* site: pool */
    memretire(plugin);
}

static void open_many(long count)
{
    int parent = open_named(MEM_OS, "many", MEM_NO_LIMIT);
    for (long i = 0; i < count; i++)
        open_named(parent, "idle", MEM_NO_LIMIT);
}

static void *churn(void *unused)
{
    for (int parent = open_named(MEM_OS, "busy", MEM_NO_LIMIT);;) {
        int heap = open_named(parent, "request", 1 << 20);
        for (int i = 0; i < 20; i++)
            if (!memalloc(open_named(heap, "part", 1 << 20), 10000))
                abort();
        memdestroy(heap);
    }
    return unused;
}

static void export_to(const char *path, int format)
{
    static char buffer[BUFSIZ];
    FILE *out = fopen(path, "w");
    setvbuf(out, buffer, _IOFBF, sizeof buffer);
    memexport(MEM_OS, format, out);
    fclose(out);
}

static void use_libmem(const char *command, long count)
{
    if (strcmp(command, "tree") == 0)
        plant_tree();
    else if (strcmp(command, "many") == 0)
        open_many(count);
    else if (strcmp(command, "churn") == 0)
        pthread_create(&(pthread_t){0}, NULL, churn, NULL);
    else if (strcmp(command, "sample") == 0)
        memoption(MEM_SAMPLE_BYTES, count);
    else if (strcmp(command, "export") == 0)
        export_to("exported", (int)count);
}
#else
#define use_libmem(command, count) abort()
#endif

static void *obey(void *unused)
{
    for (char line[100]; fgets(line, sizeof line, stdin);) {
        long count = strtol(line + strcspn(line, " "), NULL, 10);
        line[strcspn(line, " \n")] = '\0';
        if (strcmp(line, "serve") == 0) {
            serve(count);
        } else if (strcmp(line, "hide") == 0) {
            prctl(PR_SET_DUMPABLE, 0L);
        } else if (strcmp(line, "hand-over") == 0) {
            puts("done");
            pthread_create(&(pthread_t){0}, NULL, obey, NULL);
            pthread_exit(NULL);
        } else {
            use_libmem(line, count);
        }
        puts("done");
    }
    exit(unused != NULL);
}

int main(void)
{
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY); /* for Yama, since memfit is not its parent */
    setvbuf(stdout, NULL, _IOLBF, 0);
    puts("done");
    obey(NULL);
}
