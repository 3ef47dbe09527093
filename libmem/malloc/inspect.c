/* The calls of <malloc.h> that look at the heaps behind malloc, tidy them or tune them. Those are
 * the process's heap, and each that memuse has chosen. */
#include "api/trim.h"
#include "heap/choice.h"
#include "malloc/family.h"
#include "malloc/process_heap.h"
#include "malloc/route.h"
#include "reclaim/drain.h"

#include <libmem.h>

/* As in glibc, whose header has the first only since 2.33. musl has neither. */
struct mallinfo2 {
    size_t arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost;
};
struct mallinfo {
    int arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost;
};

MEM_EXPORTED size_t malloc_usable_size(void *block)
{
    return block == NULL ? 0 : mem_route_usable_size(block);
}

static bool serves_malloc(const struct mem_heap *heap)
{
    const struct mem_process_heap *process = process_heap();
    return heap->handle == process->root || heap->handle == process->handle ||
           heap_was_chosen(heap);
}

MEM_EXPORTED int malloc_trim(size_t padding)
{
    (void)padding, (void)process_heap();
    return mem_trim_heaps(serves_malloc) != 0;
}

/* ---- Figures. Like glibc's, they count the blocks in threads' caches as used. ---- */

struct totals {
    size_t used, held, peak_held;
};

/* An ancestor's figures include its descendants'. */
static void add_if_topmost(struct mem_heap *heap, void *context)
{
    if (!serves_malloc(heap))
        return;
    for (const struct mem_heap *above = parent_of(heap); above; above = parent_of(above))
        if (serves_malloc(above))
            return;
    struct totals *totals = context;
    size_t used = (size_t)memgauge(heap->handle, MEM_USED);
    size_t held = max_size((size_t)memgauge(heap->handle, MEM_HELD), used);
    totals->used += used;
    totals->held += held;
    totals->peak_held += max_size((size_t)memgauge(heap->handle, MEM_PEAK_HELD), held);
}

/* Some programs ask very often, and most have only the one heap. */
static struct totals totals_now(void)
{
    struct totals totals = {0, 0, 0};
    struct mem_heap *root = heap_of(process_heap()->root);
    if (mem_choices_exist() && !mem_holds_a_lock()) {
        mem_lock(&mem_registry_lock);
        (void)mem_stocks_drain_in(NULL);
        mem_heaps_each(add_if_topmost, &totals);
        mem_unlock(&mem_registry_lock);
    } else if (root) {
        add_if_topmost(root, &totals);
    }
    return totals;
}

MEM_EXPORTED struct mallinfo2 mallinfo2(void)
{
    struct totals now = totals_now();
    return (struct mallinfo2){
        .arena = now.held, .uordblks = now.used, .fordblks = now.held - now.used};
}

static int saturated(size_t number)
{
    return number > INT_MAX ? INT_MAX : (int)number;
}

MEM_EXPORTED struct mallinfo mallinfo(void)
{
    struct mallinfo2 wide = mallinfo2();
    return (struct mallinfo){.arena = saturated(wide.arena),
                             .uordblks = saturated(wide.uordblks),
                             .fordblks = saturated(wide.fordblks)};
}

/* Programs parse the next two, so they have the form of glibc's with one arena. */

MEM_EXPORTED void malloc_stats(void)
{
    struct totals now = totals_now();
    for (int i = 0; i < 2; i++)
        (void)fprintf(stderr, "%s:\nsystem bytes     = %10zu\nin use bytes     = %10zu\n",
                      i == 0 ? "Arena 0" : "Total (incl. mmap)", now.held, now.used);
    (void)fprintf(stderr, "max mmap regions = %10d\nmax mmap bytes   = %10d\n", 0, 0);
}

static void print_totals(FILE *out, struct totals now, const char *mapped)
{
    (void)fprintf(out,
                  "<total type=\"fast\" count=\"0\" size=\"0\"/>\n"
                  "<total type=\"rest\" count=\"0\" size=\"%zu\"/>\n%s"
                  "<system type=\"current\" size=\"%zu\"/>\n"
                  "<system type=\"max\" size=\"%zu\"/>\n"
                  "<aspace type=\"total\" size=\"%zu\"/>\n"
                  "<aspace type=\"mprotect\" size=\"%zu\"/>\n",
                  now.held - now.used, mapped, now.held, now.peak_held, now.held, now.held);
}

MEM_EXPORTED int malloc_info(int options, FILE *out)
{
    if (options != 0) {
        errno = EINVAL;
        return -1;
    }
    struct totals now = totals_now();
    (void)fputs("<malloc version=\"1\">\n<heap nr=\"0\">\n<sizes>\n</sizes>\n", out);
    print_totals(out, now, "");
    (void)fputs("</heap>\n", out);
    print_totals(out, now, "<total type=\"mmap\" count=\"0\" size=\"0\"/>\n");
    return fputs("</malloc>\n", out) < 0 ? -1 : 0;
}

/* ---- Tuning ---- */

/* Most parameters tune parts that only glibc has, and are taken as met. But a program that turns
 * trimming off counts on its pages staying, and one that asks for a fill would look for it. */
MEM_EXPORTED int mallopt(int parameter, int value)
{
    enum { TRIM_THRESHOLD = -1, PERTURB = -6 };
    const struct mem_process_heap *process = process_heap();
    if (parameter == TRIM_THRESHOLD && (value < 0 || value == INT_MAX))
        return memkeep(process->root, -1) == 0 && memkeep(process->handle, -1) == 0;
    return parameter != PERTURB || value == 0;
}

LIBC_NAME(mallopt);
LIBC_NAME(mallinfo);
LIBC_NAME(mallinfo2);
