/* What lets memfit read the heaps from outside: see tool/memfit_process.h. */
#include "api/process.h"
#include "profile/samples.h"

#if MEM_UNIX

#define IN_HEAP(field)   offsetof(struct mem_heap, field)
#define IN_GROWTH(field) offsetof(struct mem_growth, field)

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
                [MEM_TABLE_ENTRIES] = offsetof(struct handle_table, entries),
                [MEM_TABLE_MASK] = offsetof(struct handle_table, mask),
                [MEM_ENTRY_BYTES] = sizeof(struct handle_entry),
                [MEM_ENTRY_HANDLE] = offsetof(struct handle_entry, handle),
                [MEM_ENTRY_HEAP] = offsetof(struct handle_entry, heap),
                [MEM_FIRST_SLOT_HANDLE] = FIRST_FIXED_HANDLE,
                [MEM_SLOT_BYTES] = sizeof(struct mem_slot),
                [MEM_SLOT_HEAP] = offsetof(struct mem_slot, heap),
                [MEM_SLOT_NAME] = offsetof(struct mem_slot, name),
                [MEM_HEAP_BYTES] = sizeof(struct mem_heap),
                [MEM_HEAP_HANDLE] = IN_HEAP(handle),
                [MEM_HEAP_FLAGS] = IN_HEAP(flags),
                [MEM_HEAP_IS_RETIRED] = IN_HEAP(is_retired),
                [MEM_HEAP_REGIONS] = IN_HEAP(regions),
                [MEM_HEAP_TAKEN] = IN_HEAP(taken_bytes),
                [MEM_HEAP_WITHHELD] = IN_HEAP(withheld_bytes),
                [MEM_HEAP_FAILED] = IN_HEAP(failed_requests),
                [MEM_GROWTH_BYTES] = sizeof(struct mem_growth),
                [MEM_GROWTH_PARENT] = IN_GROWTH(parent),
                [MEM_GROWTH_NAME] = IN_GROWTH(name),
                [MEM_GROWTH_WAITING] = IN_GROWTH(quick.n_bytes),
                [MEM_GROWTH_LIMIT] = IN_GROWTH(budget.limit),
                [MEM_GROWTH_HELD] = IN_GROWTH(budget.held),
                [MEM_GROWTH_PEAK_HELD] = IN_GROWTH(budget.peak_held),
                [MEM_GROWTH_OWN] = IN_GROWTH(budget.own_bytes),
                [MEM_REGION_NEXT] = offsetof(struct mem_region, next),
                [MEM_REGION_CAPACITY] = offsetof(struct mem_region, capacity),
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
