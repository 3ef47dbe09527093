/* What programs built against an earlier release rely on. This file compiles only if all holds. */
#include <libmem.h>

#define PIN(condition) _Static_assert(condition, #condition)
#define WORD           sizeof(long)

/* NOLINTBEGIN(bugprone-macro-parentheses,misc-redundant-expression): types, and equal values */
#define PIN_TYPE(value, type) PIN(__builtin_types_compatible_p(__typeof__(value), type))
#define PIN_FIELD(owner, field, type, offset)                                                      \
    PIN_TYPE(((struct owner *)0)->field, type);                                                    \
    PIN(offsetof(struct owner, field) == (offset))

PIN(MEM_BUDDY == 0x1);
PIN(MEM_SLAB == 0x2);
PIN(MEM_FREELIST == 0x4);
PIN(MEM_FIBONACCI == 0x20);
PIN(MEM_BUMP == 0x40);
PIN(MEM_TLSF == 0x80);
PIN(MEM_GENERAL == 0x100);
PIN(MEM_FIRST_FIT == 0x00);
PIN(MEM_NEXT_FIT == 0x08);
PIN(MEM_BEST_FIT == 0x10);
PIN(MEM_WORST_FIT == 0x18);
PIN(MEM_UNSHARED == 0x10000);
PIN(MEM_CHECKED == 0x20000);
PIN(MEM_TAGGED == 0x40000);
PIN(MEM_HEADROOM == 0x80000);
PIN(MEM_PROCESS == 2);

PIN_FIELD(mem_stats, capacity, long, 0 * WORD);
PIN_FIELD(mem_stats, used_bytes, long, 1 * WORD);
PIN_FIELD(mem_stats, used_blocks, long, 2 * WORD);
PIN_FIELD(mem_stats, free_bytes, long, 3 * WORD);
PIN_FIELD(mem_stats, free_blocks, long, 4 * WORD);
PIN_FIELD(mem_stats, overhead_bytes, long, 5 * WORD);
PIN_FIELD(mem_stats, largest_free, long, 6 * WORD);
PIN_FIELD(mem_stats, peak_used_bytes, long, 7 * WORD);
PIN_FIELD(mem_stats, failed_requests, long, 8 * WORD);
PIN(sizeof(struct mem_stats) == 9 * WORD);

PIN_FIELD(mem_block, address, void *, 0 * WORD);
PIN_FIELD(mem_block, size, long, 1 * WORD);
PIN_FIELD(mem_block, used, int, 2 * WORD);
PIN_FIELD(mem_block, tag, unsigned, 2 * WORD + sizeof(int));
PIN(sizeof(struct mem_block) == 2 * WORD + 2 * sizeof(int));

PIN(MEM_JSON == 1);
PIN(MEM_PROMETHEUS == 2);
PIN(MEM_PPROF == 3);
PIN(MEM_SAMPLE_BYTES == 1);
PIN_FIELD(mem_heap_info, handle, int, 0);
PIN_FIELD(mem_heap_info, parent, int, 4);
PIN_FIELD(mem_heap_info, flags, unsigned, 8);
PIN_FIELD(mem_heap_info, is_retired, int, 12);
PIN_FIELD(mem_heap_info, name, const char *, 16);
PIN_FIELD(mem_heap_info, used, long, 16 + 1 * WORD);
PIN_FIELD(mem_heap_info, held, long, 16 + 2 * WORD);
PIN_FIELD(mem_heap_info, peak_held, long, 16 + 3 * WORD);
PIN_FIELD(mem_heap_info, limit, long, 16 + 4 * WORD);
PIN_FIELD(mem_heap_info, failed_requests, long, 16 + 5 * WORD);
PIN_TYPE(memname, int(int, const char *));
PIN_TYPE(memlist, int(int, int (*)(const struct mem_heap_info *, void *), void *));
PIN_TYPE(memasker, int(void));
PIN_TYPE(memexport, int(int, int, FILE *));

PIN_TYPE(meminit, int(long, unsigned, int, int *));
PIN_TYPE(meminit_at, int(void *, long, unsigned, int, int *));
PIN_TYPE(memextend, int(int, void *, long));
PIN_TYPE(memreset, int(int));
PIN_TYPE(memdestroy, int(int));
PIN_TYPE(memalloc, void *(int, long));
PIN_TYPE(memfree, void(void *));
PIN_TYPE(memcalloc, void *(int, long, long));
PIN_TYPE(memrealloc, void *(int, void *, long));
PIN_TYPE(memalloc_aligned, void *(int, long, long));
PIN_TYPE(memowner, int(const void *));
PIN_TYPE(memsize, long(const void *));
PIN_TYPE(memmark, long(int));
PIN_TYPE(memrewind, int(int, long));
PIN_TYPE(memalloc_tagged, void *(int, long, unsigned));
PIN_TYPE(memreap, long(int, unsigned));
PIN_TYPE(memalloc_movable, void *(int, void **, long));
PIN_TYPE(memcompact, long(int));
PIN_TYPE(memstats, int(int, struct mem_stats *));
PIN_TYPE(memwalk, int(int, int (*)(const struct mem_block *, void *), void *));
PIN_TYPE(memcheck, int(int));
PIN_TYPE(memdump, int(int, FILE *));
PIN_TYPE(memtrim, long(int));
PIN_TYPE(memonerror, void(void (*)(const char *, void *), void *));
PIN_TYPE(memonfull, int(int, int (*)(int, long, void *), void *));
PIN_TYPE(memfailafter, int(int, long));
/* NOLINTEND(bugprone-macro-parentheses,misc-redundant-expression) */
