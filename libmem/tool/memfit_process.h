/*
 * How memfit reads a running process. The library does nothing for that, and never learns of it.
 *
 * An ELF note, which neither strip nor a static link removes, leads to a description of where
 * things lie. The process changes them while they are read, so the reader checks what it gets.
 */
#ifndef MEMFIT_PROCESS_H
#define MEMFIT_PROCESS_H

#include <stdint.h>

/* The note holds an int32_t: the distance from that number to the description. */
#define MEM_NOTE_OWNER "libmem"
#define MEM_NOTE_TYPE  1

/* It changes with the meaning or the order of anything here, but not when a field only moves. */
#define MEM_DESCRIPTION_FORMAT 1

enum { MEM_MOST_NAME_BYTES = 1024, MEM_MOST_SAMPLE_FRAMES = 64 };

/* Offsets and sizes. A growing heap's growth is at the offset that is the size of a heap. */
enum mem_measure {
    /* The table of growing heaps: a pointer, and an unsigned that is its length less 1. */
    MEM_TABLE_ENTRIES,
    MEM_TABLE_MASK,
    MEM_ENTRY_BYTES,
    MEM_ENTRY_HANDLE, /* an int */
    MEM_ENTRY_HEAP,   /* a pointer, which is null in an entry that is not in use */

    /* The array of fixed heaps. */
    MEM_FIRST_SLOT_HANDLE,
    MEM_SLOT_BYTES,
    MEM_SLOT_HEAP, /* pointers */
    MEM_SLOT_NAME,

    MEM_HEAP_BYTES,
    MEM_HEAP_HANDLE,     /* an int */
    MEM_HEAP_FLAGS,      /* an unsigned */
    MEM_HEAP_IS_RETIRED, /* a byte */
    MEM_HEAP_REGIONS,    /* a pointer */
    MEM_HEAP_TAKEN,      /* size_t, as are the next two */
    MEM_HEAP_WITHHELD,
    MEM_HEAP_FAILED,

    MEM_GROWTH_BYTES,
    MEM_GROWTH_PARENT, /* pointers */
    MEM_GROWTH_NAME,
    MEM_GROWTH_WAITING, /* a uint32_t */
    MEM_GROWTH_LIMIT,   /* size_t, as are the next three */
    MEM_GROWTH_HELD,
    MEM_GROWTH_PEAK_HELD,
    MEM_GROWTH_OWN,

    MEM_REGION_NEXT,     /* a pointer */
    MEM_REGION_CAPACITY, /* a size_t */

    MEM_N_MEASURES
};

/* One sampled block, which is live. */
struct mem_sample_record {
    uint64_t check;             /* see below */
    uint64_t size;              /* that was asked for */
    uint64_t n_bytes, n_blocks; /* that it stands for */
    uint32_t place;             /* in the directory */
    int32_t handle;
    uint64_t n_frames; /* so many return addresses follow, each a uintptr_t, innermost first */
};

/* A place holds the address of a record, or an odd number. No record changes its place. */
struct mem_sample_directory {
    uintptr_t *places;
    uintptr_t length;
};

struct mem_description {
    /* These two stay so in every format. */
    uint32_t format;
    char release[28];

    const void *table, *slots;
    const struct mem_sample_directory *samples;
    const void *sample_bytes; /* a long: the option */
    const void *home_handle;  /* an int: the heap behind malloc, or 0 */
    uint32_t n_slots;
    uint32_t measures[MEM_N_MEASURES];
};

/* It tells a whole record from one that was being written, or from something else. */
static inline uint64_t sample_check_of(const struct mem_sample_record *record,
                                       const uintptr_t frames[])
{
    const uint64_t fields[] = {record->size, record->n_bytes, record->n_blocks, record->place,
                               (uint32_t)record->handle};
    const uint64_t n_fields = sizeof fields / sizeof *fields;
    uint64_t check = ~record->n_frames;
    for (uint64_t i = 0; i < n_fields + record->n_frames; i++)
        check = (check + (i < n_fields ? fields[i] : frames[i - n_fields])) * 0x9E3779B97F4A7C15;
    return check;
}

#endif
