/* What lets memfit read the heaps from outside: see tool/memfit_process.h. */
#include "api/process.h"
#include "profile/samples.h"

#if MEM_UNIX

/* An offset, which compiles only if the field has the size of what memfit reads there. */
#define FIELD(owner, field, read_as)                                                               \
    (offsetof(struct owner, field) +                                                               \
     0 * sizeof(char[sizeof(__typeof__(((struct owner *)0)->field)) == sizeof(read_as) ? 1 : -1]))

/* Only the note names it, which a compiler cannot see. A global name is one that link-time
 * optimization does not change. */
__attribute__((used, visibility("hidden"))) const struct mem_description __libmem_description =
    {
        .format = MEM_DESCRIPTION_FORMAT,
        .release = LIBMEM_VERSION,
        .table = &mem_handle_table,
        .slots = mem_slots,
        .samples = &mem_sample_places,
        .sample_bytes = &mem_sample_bytes,
        .home_handle = &mem_home_handle,
        .n_slots = MEM_MAX_HEAPS,
        .measures =
            {
                [MEM_TABLE_ENTRIES] = FIELD(handle_table, entries, void *),
                [MEM_TABLE_MASK] = FIELD(handle_table, mask, unsigned),
                [MEM_ENTRY_BYTES] = sizeof(struct handle_entry),
                [MEM_ENTRY_HANDLE] = FIELD(handle_entry, handle, int),
                [MEM_ENTRY_HEAP] = FIELD(handle_entry, heap, void *),
                [MEM_FIRST_SLOT_HANDLE] = FIRST_FIXED_HANDLE,
                [MEM_SLOT_BYTES] = sizeof(struct mem_slot),
                [MEM_SLOT_HEAP] = FIELD(mem_slot, heap, void *),
                [MEM_SLOT_NAME] = FIELD(mem_slot, name, void *),
                [MEM_HEAP_BYTES] = sizeof(struct mem_heap),
                [MEM_HEAP_HANDLE] = FIELD(mem_heap, handle, int),
                [MEM_HEAP_FLAGS] = FIELD(mem_heap, flags, unsigned),
                [MEM_HEAP_IS_RETIRED] = FIELD(mem_heap, is_retired, char),
                [MEM_HEAP_REGIONS] = FIELD(mem_heap, regions, void *),
                [MEM_HEAP_TAKEN] = FIELD(mem_heap, taken_bytes, size_t),
                [MEM_HEAP_WITHHELD] = FIELD(mem_heap, withheld_bytes, size_t),
                [MEM_HEAP_FAILED] = FIELD(mem_heap, failed_requests, size_t),
                [MEM_GROWTH_BYTES] = sizeof(struct mem_growth),
                [MEM_GROWTH_PARENT] = FIELD(mem_growth, parent, void *),
                [MEM_GROWTH_NAME] = FIELD(mem_growth, name, void *),
                [MEM_GROWTH_WAITING] = FIELD(mem_growth, quick.n_bytes, uint32_t),
                [MEM_GROWTH_LIMIT] = FIELD(mem_growth, budget.limit, size_t),
                [MEM_GROWTH_HELD] = FIELD(mem_growth, budget.held, size_t),
                [MEM_GROWTH_PEAK_HELD] = FIELD(mem_growth, budget.peak_held, size_t),
                [MEM_GROWTH_OWN] = FIELD(mem_growth, budget.own_bytes, size_t),
                [MEM_REGION_NEXT] = FIELD(mem_region, next, void *),
                [MEM_REGION_CAPACITY] = FIELD(mem_region, capacity, size_t),
            },
};

_Static_assert(sizeof MEM_NOTE_OWNER == 7 && MEM_NOTE_TYPE == 1, "the note starts with these");

/* The linker works the distance out, so the note needs no relocation and can be read-only. */
__attribute__((noinline)) void mem_link_description(void)
{
#ifdef __ELF__
    __asm__(".pushsection .note.libmem, \"a\", %note\n"
            ".balign 4\n"
            ".long 7, 4, 1\n"
            ".asciz \"" MEM_NOTE_OWNER "\"\n"
            ".balign 4\n"
            ".long __libmem_description - .\n"
            ".popsection");
#endif
}

#elif MEM_HAS_OS

void mem_link_description(void) {}

#endif
