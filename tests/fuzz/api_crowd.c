#include "fuzz/api_crowd.h"

#include "support/audit.h"
#include "support/kinds.h"
#include "support/workers.h"

#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

enum { CROWD = 4, N_GROUPS = 2, N_TENANTS = 4, MOST_BLOCKS = 255, MOST_DEPTH = 3 };

/* In pages. A block may straddle two, and keep its piece's header and a hole's links. */
enum { PINNED_PER_BLOCK = 4, PINNED_PER_CHILD = 6, BOOKABLE = 96, FOR_HEADERS = 8 };

/* The policies whose idle pages stop counting. Slab is last, since it serves only small blocks. */
static const int kinds[] = {GENERAL, GENERAL, TLSF, FIRST_FIT, NEXT_FIT, BEST_FIT, WORST_FIT, SLAB};
enum { N_CHILD_KINDS = sizeof kinds / sizeof *kinds, N_TENANT_KINDS = N_CHILD_KINDS - 1 };

struct crowd {
    const uint8_t *program;
    size_t length; /* of each thread's part */
    long page, limit;
    int root, groups[N_GROUPS], tenants[N_TENANTS];
    atomic_long n_booked, n_blocks;
    atomic_int left_behind; /* a child without blocks, for another thread to close; or 0 */
};

struct member {
    struct crowd *crowd;
    const uint8_t *next, *end;
};

static void expect(bool holds, const char *what, int line)
{
    if (holds)
        return;
    fprintf(stderr, "%s:%d: expected %s\n", __FILE__, line, what);
    abort();
}
#define EXPECT(condition) expect(condition, #condition, __LINE__)

static long pick(struct member *self, long limit)
{
    return self->next < self->end ? *self->next++ % limit : 0;
}

/* Relaxed, so that bookings order nothing that the library has not. */
static void book(struct crowd *crowd, long n_pages)
{
    EXPECT(n_pages <= BOOKABLE);
    for (long seen = 0; !atomic_compare_exchange_weak_explicit(
             &crowd->n_booked, &seen, seen + n_pages, memory_order_relaxed, memory_order_relaxed);)
        if (seen + n_pages > BOOKABLE)
            seen = sched_yield();
}

static void use_blocks(struct crowd *crowd, int heap, long count, long size, long n_pages)
{
    enum { STAMPED = 16 };
    void *blocks[MOST_BLOCKS];
    book(crowd, n_pages);
    for (long i = 0; i < count; i++) {
        blocks[i] = memalloc(heap, size);
        EXPECT(blocks[i] != NULL);
        stamp(blocks[i], STAMPED, (unsigned)(heap + i));
    }
    EXPECT(memgauge(crowd->root, MEM_PEAK_HELD) <= crowd->limit);
    for (long i = 0; i < count; i++) {
        EXPECT(has_stamp(blocks[i], STAMPED, (unsigned)(heap + i)));
        memfree(blocks[i]);
    }
    atomic_fetch_sub_explicit(&crowd->n_booked, n_pages, memory_order_relaxed);
    atomic_fetch_add_explicit(&crowd->n_blocks, count, memory_order_relaxed);
}

static int open_under(int parent, int kind)
{
    int heap = meminit_from(parent, MEM_NO_LIMIT, kind_flags[kind], 0, NULL);
    EXPECT(heap > 0);
    return heap;
}

static void use_tenant(struct member *self)
{
    struct crowd *crowd = self->crowd;
    int tenant = crowd->tenants[pick(self, N_TENANTS)];
    long size = pick(self, 2) ? 16 + 4 * pick(self, 256) : (1 + pick(self, 12)) * crowd->page;
    long n_pinned = size / crowd->page + PINNED_PER_BLOCK;
    long count = 1 + pick(self, BOOKABLE / n_pinned);
    use_blocks(crowd, tenant, count, size, count * n_pinned);
}

/* A new child puts its blocks side by side. */
static void serve_request(struct member *self)
{
    enum { DESTROY, RESET, RETIRE, LEAVE_BEHIND, N_ENDINGS };
    struct crowd *crowd = self->crowd;
    int kind = kinds[pick(self, N_CHILD_KINDS)], top = 0;
    int heap = crowd->groups[pick(self, N_GROUPS)];
    for (long depth = pick(self, MOST_DEPTH); depth >= 0; depth--) {
        heap = open_under(heap, depth == 0 ? kind : GENERAL);
        top = top ? top : heap;
    }
    long size = kind == SLAB ? 16L << pick(self, 5) : 16 * (1 + pick(self, 64));
    long count = 1 + pick(self, MOST_BLOCKS);
    use_blocks(crowd, heap, count, size, count * size * 5 / 4 / crowd->page + PINNED_PER_CHILD);

    long ending = pick(self, N_ENDINGS);
    EXPECT(ending != RESET || memreset(top) == 0);
    EXPECT(ending != RETIRE || heap == top || memretire(heap) == 0);
    if (ending == LEAVE_BEHIND)
        top = atomic_exchange(&crowd->left_behind, top);
    EXPECT(top == 0 || memdestroy(top) == 0);
}

static void disturb(struct member *self)
{
    struct crowd *crowd = self->crowd;
    struct mem_stats stats;
    int group = crowd->groups[pick(self, N_GROUPS)];
    long way = pick(self, 4);
    EXPECT(way != 0 || memtrim(group) >= 0);
    EXPECT(way != 1 || memstats(group, &stats) == 0);
    EXPECT(way != 2 || memlimit(group, crowd->limit + pick(self, 2)) == 0);
    EXPECT(way != 3 || memcheck(crowd->tenants[pick(self, N_TENANTS)]) == 0);
}

static void run_member(int index, void *context)
{
    struct crowd *crowd = context;
    const uint8_t *part = crowd->program + index * crowd->length;
    for (struct member self = {crowd, part, part + crowd->length}; self.next < self.end;) {
        long step = pick(&self, 32);
        (step == 0 ? disturb : step % 2 ? use_tenant : serve_request)(&self);
    }
}

long run_crowd(const uint8_t *program, size_t length)
{
    struct crowd crowd = {
        .program = program, .length = length / CROWD, .page = sysconf(_SC_PAGESIZE)};
    struct member setup = {&crowd, program, program + length};
    crowd.limit = (BOOKABLE + FOR_HEADERS) * crowd.page;
    crowd.root = open_under(MEM_OS, GENERAL);
    long header = memgauge(crowd.root, MEM_HELD);
    EXPECT(memlimit(crowd.root, crowd.limit) == 0);
    for (int i = 0; i < N_GROUPS; i++)
        crowd.groups[i] = open_under(crowd.root, GENERAL);
    for (int i = 0; i < N_TENANTS; i++)
        crowd.tenants[i] =
            open_under(crowd.groups[i % N_GROUPS], kinds[pick(&setup, N_TENANT_KINDS)]);

    run_threads(CROWD, run_member, &crowd);

    for (int i = 0; i < N_TENANTS; i++)
        EXPECT(!audit_heap(crowd.tenants[i]));
    for (int i = 0; i < N_GROUPS; i++)
        EXPECT(!audit_heap(crowd.groups[i]) && memdestroy(crowd.groups[i]) == 0);
    EXPECT(!audit_heap(crowd.root) && memgauge(crowd.root, MEM_HELD) == header);
    EXPECT(memgauge(crowd.root, MEM_PEAK_HELD) <= crowd.limit && memdestroy(crowd.root) == 0);
    return crowd.n_blocks;
}
