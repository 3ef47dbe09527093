/* What many tenants cost in memory. */
#include "tenant.h"

#include <limits.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

enum { TENANT_LIMIT = 256 << 20, LIVE_BYTES = 21000, N_THREADS = 4, LINE_BYTES = 256, KIB = 1024 };
enum { DOUBLINGS = 7 }; /* 16 bytes to 2 KiB */

static void *root;
static void **tenants;
static long n_tenants;
static atomic_long live_bytes;
static pthread_barrier_t turn;

/* A block is shorter than a page, so writing its ends makes all of it resident. */
static void add_block(void *tenant, size_t size)
{
    tenant_enter(tenant);
    char *block = required(tenant_allocate(tenant, size));
    block[0] = block[size - 1] = 1;
    tenant_leave();
}

static void fill_in_turns(long thread)
{
    uint64_t state = (uint64_t)thread;
    long n_bytes = 0, goal = 0;
    for (long round = 0; round < N_THREADS; round++) {
        for (long i = (thread + round) % N_THREADS; i < n_tenants; i += N_THREADS) {
            for (goal += LIVE_BYTES / N_THREADS; n_bytes < goal;) {
                size_t size = next_size(&state, DOUBLINGS);
                add_block(tenants[i], size);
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

static void prepare(long count)
{
    n_tenants = count;
    tenants = table_new(count, sizeof *tenants);
    memset(tenants, 0, (size_t)count * sizeof *tenants);
    root = required(parent_open(NULL, LONG_MAX));
}

static void open_all(void)
{
    for (long i = 0; i < n_tenants; i++)
        tenants[i] = required(tenant_open(root, TENANT_LIMIT));
}

/* Prints all memory over the live bytes; resident and page-table bytes for each; and mappings. */
void print_resident(long count)
{
    static const struct job job = {NULL, fill_in_turns, NULL};
    prepare(count);
    open_all();
    pthread_barrier_init(&turn, NULL, N_THREADS);
    job_run(&job, N_THREADS);
    double resident = status_bytes("VmRSS:"), page_tables = status_bytes("VmPTE:");
    printf("%.4f %.0f %.0f %ld\n", (resident + page_tables) / (double)live_bytes,
           resident / (double)n_tenants, page_tables / (double)n_tenants, count_mappings());
}

/* Prints the bytes that each tenant adds before it is used. */
void print_unused(long count)
{
    prepare(count);
    double before = status_bytes("VmRSS:") + status_bytes("VmPTE:");
    open_all();
    printf("%.0f\n",
           (status_bytes("VmRSS:") + status_bytes("VmPTE:") - before) / (double)n_tenants);
}
