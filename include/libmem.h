/*
 * libmem: many bounded heaps in one program, each with its own allocation policy.
 *
 *     int heap = meminit(1 << 20, MEM_GENERAL, 0, NULL);
 *     char *text = memalloc(heap, 100);
 *     memfree(text);
 *
 * Every call is thread-safe, and any thread may free any block. A call that fails returns -1 or
 * NULL, sets errno and leaves live blocks intact. A full heap is a silent ENOMEM. Misuse is EINVAL
 * and one line on stderr. The library never exits or aborts. See libmem(3) for the whole manual.
 */
#ifndef LIBMEM_H
#define LIBMEM_H

#include <limits.h>
#include <stddef.h>

/* A build without an OS, which is any but Unix and Windows, has no meminit, memdump, memtrim or
 * errno, and no locks but those of its port. */
#ifndef MEM_FREESTANDING
#if (defined(__STDC_HOSTED__) && !__STDC_HOSTED__) ||                                              \
    !(defined(__unix__) || defined(__APPLE__) || defined(_WIN32))
#define MEM_FREESTANDING   1
#define LIBMEM_FOUND_NO_OS 1
#endif
#endif

#ifndef MEM_FREESTANDING
#include <stdio.h>
#endif

#define LIBMEM_VERSION "1.2.0"

/* Policies. `flags` holds exactly one; parm1 and parm2 are ignored unless named here. */
#define MEM_BUDDY     0x1   /* O(log n). parm1: smallest page, a power of two; 0 means 16 */
#define MEM_SLAB      0x2   /* O(1). parm1: 4096-byte pages per slab; parm2: sizes, ended by 0 */
#define MEM_FREELIST  0x4   /* O(log n). Takes one of the four fits below */
#define MEM_FIBONACCI 0x20  /* O(log n). parm1: basic block in bytes; 0 means 16 */
#define MEM_BUMP      0x40  /* O(1). Frees only by memrewind and memreset */
#define MEM_TLSF      0x80  /* A bounded number of steps, for real-time code */
#define MEM_GENERAL   0x100 /* Cached size classes over merging blocks: pick it when unsure */

/* Which hole MEM_FREELIST cuts a block from. */
#define MEM_FIRST_FIT 0x00 /* the lowest that fits */
#define MEM_NEXT_FIT  0x08 /* the first that fits, going on from the last block handed out */
#define MEM_BEST_FIT  0x10 /* the smallest that fits */
#define MEM_WORST_FIT 0x18 /* the largest */

/* Options, ORed into `flags`. Bump heaps take only the first. */
#define MEM_UNSHARED 0x10000 /* no locking: one thread at a time uses the heap */
#define MEM_CHECKED  0x20000 /* report bad frees, overruns and writes after free */
#define MEM_TAGGED   0x40000 /* each block carries a tag, for memreap */
#define MEM_HEADROOM 0x80000 /* memrealloc leaves room to grow */

/* For meminit_from. */
#define MEM_OS       1 /* the source that is the operating system */
#define MEM_NO_LIMIT LONG_MAX

/* In libmem-malloc only: the heap behind malloc, wherever a handle or a source is taken. */
#define MEM_PROCESS 2

/* In a MEM_TAGGED parent, the tag of the blocks that stand for its children. */
#define MEM_CHILD_TAG UINT_MAX

/* What memgauge reads. A parent's figures include its descendants, and up to 256 KiB for each
 * thread and parent that closed children have left as credit: see memgauge(3). */
#define MEM_HELD       1 /* what counts against the limit; a fixed heap's capacity */
#define MEM_PEAK_HELD  2 /* the most that it has held */
#define MEM_LIMIT      3 /* the most that it may hold */
#define MEM_LEAST_FREE 4 /* the low-water mark of its free bytes */
#define MEM_USED       5 /* live blocks, freed ones that wait for reuse, and what children hold */

/* What memoption sets. */
#define MEM_SAMPLE_BYTES                                                                           \
    1                    /* keep the call stack of one block in about this many bytes; 0 is off    \
                          */
#define MEM_BACKGROUND 2 /* 1 starts a thread that returns pages while the program sleeps */
#define MEM_HUGE_PAGES 3 /* 0 never, 1 wherever they can be had, -1 where they waste little */

struct mem_stats {
    long capacity;        /* always used_bytes + free_bytes + overhead_bytes */
    long used_bytes;      /* live blocks, at their usable size */
    long used_blocks;     /* how many they are */
    long free_bytes;      /* holes */
    long free_blocks;     /* how many they are */
    long overhead_bytes;  /* padding, trailers, and control data inside a caller's buffer */
    long largest_free;    /* memalloc of this size succeeds now; in a fixed heap, no more does */
    long peak_used_bytes; /* high-water mark; may count freed blocks that wait for reuse */
    long failed_requests; /* requests that ended in ENOMEM */
};

/* What memlist shows of a heap. The figures are those of memgauge and memstats. */
struct mem_heap_info {
    int handle, parent; /* the parent is MEM_OS for a root */
    unsigned int flags;
    int is_retired;
    const char *name; /* "" if it has none */
    long used, held, peak_held, limit, failed_requests;
};

/* The formats of memexport. */
#define MEM_JSON       1 /* one object, with an array of heaps */
#define MEM_PROMETHEUS 2 /* the text format; heaps of one name are one series */
#define MEM_PPROF      3 /* the sampled blocks that are live; see MEM_SAMPLE_BYTES */

struct mem_block {
    void *address;
    long size;
    int used; /* 0 for a hole */
    unsigned int tag;
};

/* What a handler of memontrace hears of. */
#define MEM_EVENT_ALLOC  1 /* `block` has `size` bytes, at `alignment` if that is not 0 */
#define MEM_EVENT_RESIZE 2 /* `old_block` is now `block`, with `size` bytes */
#define MEM_EVENT_FREE   3 /* `block` is gone */
#define MEM_EVENT_REWIND 4 /* bump: every block that starts in `size` bytes at `block` is gone */
#define MEM_EVENT_FAIL   5 /* no room for `size` bytes; `old_block` is set for a resize */
#define MEM_EVENT_START  6 /* for memprinttrace only: the heap's log begins here */

struct mem_event {
    int kind;
    int handle;
    void *block;
    void *old_block;
    long size;
    long alignment;
};

/* Where memprinttrace sends its lines, each of which ends in a newline. */
struct mem_trace_printer {
    void (*print)(const char *line, void *context);
    void *context;
};

#ifdef __cplusplus
extern "C" {
#endif
#if defined(__GNUC__)
#pragma GCC visibility push(default)
#endif

/* ---- Heaps ---- */

#ifndef MEM_FREESTANDING
/* Opens a heap with an arena of n_bytes from the OS, touched only as it is used. Returns its
 * handle, from 100 up. EMFILE if the table of heaps is full. */
int meminit(long n_bytes, unsigned int flags, int parm1, int *parm2);
#endif

/* Opens a heap, control data and all, inside `buffer`, which may lie in a live block of another. */
int meminit_at(void *buffer, long n_bytes, unsigned int flags, int parm1, int *parm2);

/* Opens a heap that takes memory as it needs it, up to `limit` bytes, and gives back what it no
 * longer uses. `source` is MEM_OS or an open heap, its parent, whose limit covers the child too.
 * In a tree from MEM_OS a limit counts the pages that may be in RAM, not addresses. */
int meminit_from(int source, long limit, unsigned int flags, int parm1, int *parm2);

/* Changes a growing heap's limit. Live blocks stay, even above it. */
int memlimit(int handle, long limit);

/* Sets how long free pages of OS memory are kept, however many: 0 is not at all, -1 for ever. */
int memkeep(int handle, long milliseconds);

/* Adds a region to a fixed heap: `buffer`, or memory from the OS if that is NULL. */
int memextend(int handle, void *buffer, long n_bytes);

/* Frees every block at once, and destroys the heap's children and the heaps inside it. */
int memreset(int handle);

/* As memreset, then closes the handle and returns the heap's OS memory. */
int memdestroy(int handle);

/* Stops a heap from serving requests, and destroys it when its last block is freed. */
int memretire(int handle);

/* As memretire if memuse has ever chosen the heap or one inside it, and otherwise as memdestroy. */
int memclose(int handle);

/* In libmem-malloc only. Sends this thread's malloc and new to a general, TLSF or free-list heap,
 * and returns the previous choice. 0 stands for the process's own heap. New threads inherit the
 * choice, and it ends with its heap. ENOTSUP if the process calls another malloc. */
int memuse(int handle);

/* In libmem-malloc only. The first takes this thread's choice away, and returns it or NULL. The
 * second makes it the choice again, once and on any thread, unless its heap has ended meanwhile. */
struct mem_choice *memsuspend(void);
void memresume(struct mem_choice *choice);

/* ---- Blocks ---- */

/* Returns a block of n_bytes, or NULL if the heap is full. A size of 0 gives NULL and no error. */
void *memalloc(int handle, long n_bytes);

/* Frees a block of any heap. NULL does nothing; a bad address or a second free is reported and
 * ignored. */
void memfree(void *region);

/* As memalloc, for count * size bytes of zeros. */
void *memcalloc(int handle, long count, long size);

/* As realloc, within one heap. On failure the block stays as it was. */
void *memrealloc(int handle, void *block, long n_bytes);

/* As memalloc, at a multiple of `alignment`, a power of two. ENOMEM if the policy cannot. */
void *memalloc_aligned(int handle, long n_bytes, long alignment);

/* Returns the innermost heap whose memory holds `address`, or -1. Reports nothing. */
int memowner(const void *address);

/* Returns a live block's usable size. ENOTSUP in a bump heap. */
long memsize(const void *block);

/* ---- Freeing many blocks at once ---- */

/* MEM_BUMP: returns the current position. */
long memmark(int handle);

/* MEM_BUMP: frees all that was allocated after `mark`. */
int memrewind(int handle, long mark);

/* MEM_TAGGED: as memalloc, with a tag. Other calls give tag 0. */
void *memalloc_tagged(int handle, long n_bytes, unsigned int tag);

/* MEM_TAGGED: frees every block with the tag and returns how many. Visits every block. */
long memreap(int handle, unsigned int tag);

/* ---- Compaction, for MEM_FREELIST ---- */

/* Allocates a block that compaction may move, and keeps its address in *ref. `ref` itself must not
 * move while the block lives. Compacts before it fails. */
void *memalloc_movable(int handle, void **ref, long n_bytes);

/* Slides movable blocks down and returns how many moved. Visits every block. */
long memcompact(int handle);

/* ---- Looking inside ---- */

/* Fills in a heap's figures. It empties threads' caches, so poll with memgauge instead. */
int memstats(int handle, struct mem_stats *stats);

/* Reads one figure, such as MEM_HELD, without disturbing any thread's cache. */
long memgauge(int handle, int gauge);

/* Calls `handler` for each block that is live now, and then for each allocation, resize, free and
 * failed request, with the heap locked. NULL removes it. */
int memontrace(int handle, void (*handler)(const struct mem_event *event, void *context),
               void *context);

/* A handler for memontrace that prints a trace for memfit. Its context is a mem_trace_printer. */
void memprinttrace(const struct mem_event *event, void *printer);

/* Visits blocks and holes in address order, region by region, until `visit` returns non-zero, and
 * returns that value. `visit` must not call into this heap. A growing heap's children come last, as
 * one used block each, which must not be read. */
int memwalk(int handle, int (*visit)(const struct mem_block *block, void *context), void *context);

/* Verifies a heap's structure. Reports the first fault and fails with EFAULT. */
int memcheck(int handle);

#ifndef MEM_FREESTANDING
/* Prints a heap's totals, then a line for each block and hole. */
int memdump(int handle, FILE *out);

/* Gives the free pages of a heap and its descendants back to the OS, or with MEM_OS those of every
 * heap. Returns how many bytes they span. */
long memtrim(int handle);

/* Sets an option of the whole process, such as MEM_BACKGROUND, at any time. */
int memoption(int option, long value);
#endif

/* ---- Knowing the heaps ---- */

#ifndef MEM_FREESTANDING
/* Gives a heap a copy of `name`, of up to 1023 bytes. NULL takes its name away. */
int memname(int handle, const char *name);

/* Visits a heap and its descendants, or with MEM_OS every heap, parents first, until `visit`
 * returns non-zero, and returns that value. No lock is held during a visit. */
int memlist(int handle, int (*visit)(const struct mem_heap_info *heap, void *context),
            void *context);

/* In a handler of memonfull: the heap whose request is waiting, which may be a descendant. */
int memasker(void);

/* Writes about the heaps that memlist would visit, in a format such as MEM_JSON. */
int memexport(int handle, int format, FILE *out);
#endif

/* ---- Errors ---- */

/* Sends reports to `handler`, without their newline. NULL sends them to stderr again. */
void memonerror(void (*handler)(const char *message, void *context), void *context);

/* Runs `handler` when a request is about to fail for lack of room. It may free blocks or call
 * memextend or memlimit; if it returns non-zero the request is tried again. NULL removes it. One
 * thread runs it at a time, and others wait for that one for about a second at most. */
int memonfull(int handle, int (*handler)(int handle, long n_bytes, void *context), void *context);

/* For tests: lets n_successes more requests succeed and fails the rest. -1 turns this off. */
int memfailafter(int handle, long n_successes);

#ifdef MEM_FREESTANDING
/* A port with several tasks defines this pair; the library's own do nothing. Calls never nest. */
void mem_port_lock(void);
void mem_port_unlock(void);

/* A port may define these too, so that a task waits for another's memonfull handler. The first
 * returns any value that tells the running task from others, and the second lets them run. */
void *mem_port_task(void);
void mem_port_yield(void);

/* The heap behind an RTOS's own allocator, for a port such as ports/freertos.c: see memrtos(3). */
struct mem_rtos {
    unsigned int flags; /* these three as for meminit_at */
    int parm1;
    int *parm2;
    int handle; /* these two start as 0, and are set when the heap gets its first bank */
    void *heap;
};

/* Opens or extends the heap. Returns 0, 1 if the bank is too small to use, or -1. */
int memrtos_add(struct mem_rtos *rtos, void *bank, size_t n_bytes);

/* For a caller that holds mem_port_lock. The first two give NULL or 0 if they did nothing. */
void *memrtos_try_alloc(const struct mem_rtos *rtos, size_t n_bytes);
int memrtos_try_free(void *block);
void memrtos_reset_least(const struct mem_rtos *rtos);

/* What must follow a try that did nothing. These take the lock, and fail with NULL or -1. */
void *memrtos_finish_alloc(const struct mem_rtos *rtos, size_t n_bytes);
int memrtos_finish_free(void *block);

/* Free bytes: now, at their fewest, and if a bank were the first. These take no lock. */
size_t memrtos_available(const struct mem_rtos *rtos);
size_t memrtos_least(const struct mem_rtos *rtos);
size_t memrtos_room(const struct mem_rtos *rtos, void *bank, size_t n_bytes);

/* The port defines this one: the handle of that heap, which it opens if need be, or -1. */
int memrtos_handle(void);
#endif

#if defined(__GNUC__)
#pragma GCC visibility pop
#endif
#ifdef __cplusplus
}
#endif

#endif
