/*
 * A region is one range of memory in a heap. It holds its own header, the policy's control data,
 * and the arena that blocks are cut from:
 *
 *     [ struct mem_region ][ control data ][ arena ]
 *
 * The regions of a growing heap are called pieces. A region that lies in a block of another has
 * that one as its host. It is a guest if the program put it there, and else a piece that a
 * descendant took from a fixed heap.
 */
#ifndef MEM_REGION_H
#define MEM_REGION_H

#include "base/tree.h"
#include "policy/classes.h"

struct mem_region {
    /* Set before the region opens, and covered by the checksum. */
    struct mem_heap *heap; /* the checksum leaves this one out */
    struct mem_arena *arena;
    struct mem_region *host;
    char *start;
    size_t length;
    size_t capacity; /* what the user asked for, or what a piece took from its source */
#if MEM_HAS_OS
    const struct mem_policy *policy; /* the heap's, or one that this suits better */
    _Atomic uint64_t *entries;       /* in the page table, if each page has its own; or NULL */
    uint32_t offset;                 /* of `start` in the block that the source gave */
    bool is_from_os;                 /* its pages are the library's, to give back */
    bool is_paged;                   /* it is whole pages, and the page table shows it */
    bool counts_pages;               /* a page that it gives up stops counting against limits */
    uint8_t shortcut;                /* an enum mem_shortcut */
#endif
    uint32_t checksum, arena_checksum;

    /* Guarded by the heap's lock. */
    struct mem_region *next; /* in the order they were added */
#if MEM_HAS_OS
    struct mem_node node; /* see index.h */

    /* See region/pages.h for these. Each end is an offset from `start`. */
    size_t uncounted_bytes;
    size_t marked_end;  /* no page beyond it is marked */
    size_t used_end;    /* in a fixed heap whose pages age: no block has reached beyond it */
    size_t advised_end; /* below it, it has been decided whether pages are huge */
    uint8_t age;        /* of all its free pages, if it lies in a fixed heap */
    bool is_unswept;    /* any page may be free, marked or not */
    bool has_marks;
    bool may_be_huge;      /* it is not barred from huge pages */
    bool has_idle_control; /* pages have gone since a shortage last looked at its maps */
    bool has_uncounted_control;
    bool is_being_swept; /* by a thread on a detour, so it may be neither cut nor released */
#else
    struct mem_region *next_known; /* see owner/bare.c */
#endif
};

/* Of headers and control data. In firmware, where each byte counts, it is the least that will do.
 */
#define HEADER_ALIGN (MEM_HAS_OS ? MEM_ALIGN : _Alignof(uint64_t))

/* Where the control data starts. */
#define REGION_HEADER align_up(sizeof(struct mem_region), HEADER_ALIGN)

#endif
