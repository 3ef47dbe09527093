/* What tenants cost, in memory and in time, with the library that this program is linked with. */
#include "tenant.h"
#include "workload/workload.h"

#include <err.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { EXIT_USAGE = 2, MOST_TENANTS = 1 << 24, LINE_BYTES = 256, KIB = 1024 };
enum { LIVE_BYTES = 21000, N_THREADS = 4, DOUBLINGS = 7, BRIEF_BLOCK_BYTES = 100 };
enum { BRIEF_STEPS = 200000, REQUEST_STEPS = 20000 };

static void **tenants;
static long n_tenants;
static atomic_long live_bytes;
static pthread_barrier_t turn;

static void *opened(void)
{
    void *tenant = tenant_open();
    if (!tenant)
        errx(EXIT_FAILURE, "cannot open a tenant");
    return tenant;
}

static void *allocated(void *tenant, size_t size)
{
    char *block = tenant_allocate(tenant, size);
    if (!block)
        errx(EXIT_FAILURE, "a request for %zu bytes failed", size);
    block[0] = block[size - 1] = 1;
    return block;
}

/* 16 bytes to 2 KiB, with each doubling equally likely. */
static size_t next_size(uint64_t *state)
{
    uint64_t random = random_next(state);
    long least = (long)SMALLEST << random_heap(random, DOUBLINGS);
    return (size_t)least + random_slot(random, least);
}

/* A block is shorter than a page, so writing its ends makes all of it resident. */
static void fill_in_turns(long thread)
{
    uint64_t state = (uint64_t)thread;
    long n_bytes = 0, goal = 0;
    for (long round = 0; round < N_THREADS; round++) {
        for (long i = (thread + round) % N_THREADS; i < n_tenants; i += N_THREADS) {
            for (goal += LIVE_BYTES / N_THREADS; n_bytes < goal;) {
                size_t size = next_size(&state);
                allocated(tenants[i], size);
                n_bytes += (long)size;
            }
        }
        pthread_barrier_wait(&turn);
    }
    live_bytes += n_bytes;
}

static FILE *process_file(const char *path)
{
    FILE *file = fopen(path, "r");
    if (!file)
        err(EXIT_FAILURE, "%s", path);
    return file;
}

static double status_bytes(const char *field)
{
    char line[LINE_BYTES];
    double kibibytes = 0;
    FILE *file = process_file("/proc/self/status");
    while (fgets(line, sizeof line, file))
        if (strncmp(line, field, strlen(field)) == 0)
            kibibytes = strtod(line + strlen(field), NULL);
    fclose(file);
    return kibibytes * KIB;
}

static long count_mappings(void)
{
    long count = 0;
    FILE *file = process_file("/proc/self/maps");
    for (int c; (c = getc(file)) != EOF;)
        count += c == '\n';
    fclose(file);
    return count;
}

static void open_all(long count)
{
    for (long i = 0; i < count; i++)
        tenants[i] = opened();
}

/* Prints all memory over the live bytes; resident and page-table bytes for each; and mappings. */
static void measure_resident(void)
{
    static const struct job job = {NULL, fill_in_turns, NULL};
    open_all(n_tenants);
    pthread_barrier_init(&turn, NULL, N_THREADS);
    job_run(&job, N_THREADS);
    double resident = status_bytes("VmRSS:"), page_tables = status_bytes("VmPTE:");
    printf("%.4f %.0f %.0f %ld\n", (resident + page_tables) / (double)live_bytes,
           resident / (double)n_tenants, page_tables / (double)n_tenants, count_mappings());
}

/* Prints the bytes that each tenant adds before it is used. */
static void measure_unused(void)
{
    memset(tenants, 0, (size_t)n_tenants * sizeof *tenants);
    double before = status_bytes("VmRSS:") + status_bytes("VmPTE:");
    open_all(n_tenants);
    printf("%.0f\n",
           (status_bytes("VmRSS:") + status_bytes("VmPTE:") - before) / (double)n_tenants);
}

static void brief_life(void)
{
    void *tenant = opened(), *block = allocated(tenant, BRIEF_BLOCK_BYTES);
    tenant_close(tenant, &block, 1);
}

static void request_life(void)
{
    static uint64_t state;
    void *tenant = opened(), *blocks[LIVE_BYTES / SMALLEST + 1];
    long n_blocks = 0;
    for (size_t n_bytes = 0; n_bytes < LIVE_BYTES;) {
        size_t size = next_size(&state);
        blocks[n_blocks++] = allocated(tenant, size);
        n_bytes += size;
    }
    tenant_close(tenant, blocks, n_blocks);
}

/* Prints the nanoseconds of one tenant's life, while each of the others holds a block. */
static void time_lives(void (*life)(void), long steps)
{
    open_all(n_tenants - 1);
    for (long i = 0; i < n_tenants - 1; i++)
        allocated(tenants[i], BRIEF_BLOCK_BYTES);
    life();
    struct duration total = {0}, start = clock_now();
    for (long step = 0; step < steps; step++)
        life();
    clock_add_since(&total, start);
    struct figure figure = figure_per_step(total, steps);
    printf("%.3f %.3f ns\n", figure.value, figure.value_by_cpu);
}

static _Noreturn void usage(const char *program)
{
    fprintf(stderr, "usage: %s resident|unused|brief|request tenants\n", program);
    exit(EXIT_USAGE);
}

int main(int argc, char **argv)
{
    char *end;
    if (argc != 3 || (n_tenants = strtol(argv[2], &end, 10)) < 1 || n_tenants > MOST_TENANTS ||
        *end)
        usage(argv[0]);
    tenants = table_new(n_tenants, sizeof *tenants);
    tenants_begin();
    if (strcmp(argv[1], "resident") == 0)
        measure_resident();
    else if (strcmp(argv[1], "unused") == 0)
        measure_unused();
    else if (strcmp(argv[1], "brief") == 0)
        time_lives(brief_life, BRIEF_STEPS);
    else if (strcmp(argv[1], "request") == 0)
        time_lives(request_life, REQUEST_STEPS);
    else
        usage(argv[0]);
    return EXIT_SUCCESS;
}
