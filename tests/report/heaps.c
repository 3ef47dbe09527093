/* A program on libmem's own heaps, for --heaps and memprinttrace. */
#include <libmem.h>
#include <stdlib.h>
#include <string.h>

static void *volatile kept;

static void print_among_noise(const char *line, void *context)
{
    (void)context;
    printf("[0.25] sensor ready\r\n[0.26] %s", line);
}

static void count_event(const struct mem_event *event, void *count)
{
    (void)event;
    ++*(int *)count;
}

static int use_heaps(struct mem_trace_printer *printer)
{
    static char buffer[1 << 16];
    int world = meminit(16 << 20, MEM_GENERAL, 0, NULL);              /* site: world */
    int frame = meminit_at(buffer, sizeof buffer, MEM_BUMP, 0, NULL); /* site: frame */
    int n_events = 0;
    if (printer != NULL) {
        memontrace(world, memprinttrace, printer);
        memontrace(frame, memprinttrace, printer);
    } else {
        memontrace(world, count_event, &n_events);
    }

    void *table = memalloc_aligned(world, 5000, 64);
    table = memrealloc(world, table, 10000000); /* site: table */
    memfree(table);
    kept = memcalloc(world, 4, 100); /* site: heap-leak */

    kept = memalloc(frame, 1000);
    for (int i = 0; i < 100; i++) {
        long mark = memmark(frame);
        kept = memalloc(frame, 2000); /* site: scratch */
        kept = memalloc(frame, 16);
        memrewind(frame, mark);
    }
    memdestroy(frame);
    return printer == NULL && n_events != 4;
}

/* Small blocks go back to fill the ends of earlier pieces, so a piece's blocks are not made in a
 * run. */
static int use_pieces(void)
{
    int arena = meminit_from(MEM_OS, MEM_NO_LIMIT, MEM_BUMP, 0, NULL);
    for (int i = 0; i < 1000; i++)
        kept = memalloc(arena, i % 2 ? 16 : 1 + i * 7 % 3000);
    memreset(arena);
    kept = memalloc(arena, 5);
    return kept == NULL;
}

static int use_tenants(long count, int is_named)
{
    int server = meminit_from(MEM_OS, MEM_NO_LIMIT, MEM_GENERAL, 0, NULL);
    for (long i = 1; i <= count; i++) {
        int tenant = meminit_from(server, 1 << 20, MEM_TLSF, 0, NULL); /* site: tenant */
        if (is_named) {
            char name[40];
            snprintf(name, sizeof name, i == 1 ? "\"first\"\033" : "tenant %ld", i);
            memname(tenant, name);
        }
        kept = memalloc(tenant, i == count / 2 ? 9000 : 100); /* site: request */
        if (kept == NULL)
            return 1;
    }
    return memdestroy(server) != 0;
}

/* A board whose trace starts after its first block, and whose heap is too small. */
static int run_out(struct mem_trace_printer *printer)
{
    int heap = meminit(16384, MEM_TLSF, 0, NULL);
    kept = memalloc(heap, 8000);
    memontrace(heap, memprinttrace, printer);
    kept = memalloc(heap, 4000);
    return memalloc(heap, 6000) != NULL;
}

static int use_tree(int is_fixed)
{
    int root = is_fixed ? meminit(64 << 20, MEM_TLSF, 0, NULL)
                        : meminit_from(MEM_OS, MEM_NO_LIMIT, MEM_GENERAL, 0, NULL);
    int child = meminit_from(root, MEM_NO_LIMIT, MEM_TLSF, 0, NULL);
    int grandchild = meminit_from(child, MEM_NO_LIMIT, MEM_TLSF, 0, NULL);
    return !memalloc(root, 1000) || !memalloc(child, 5000000) || !memalloc(grandchild, 2000000);
}

int main(int argc, char **argv)
{
    if (argc > 2 && strcmp(argv[1], "tenants") == 0)
        return use_tenants(strtol(argv[2], NULL, 10), argc > 3);
    if (argc > 1 && strcmp(argv[1], "pieces") == 0)
        return use_pieces();
    if (argc > 1 && strcmp(argv[1], "tree") == 0)
        return use_tree(argc > 2);
    struct mem_trace_printer printer = {print_among_noise, NULL};
    if (argc > 1 && strcmp(argv[1], "full") == 0)
        return run_out(&printer);
    return use_heaps(argc > 1 ? &printer : NULL);
}
