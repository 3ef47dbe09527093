/* A heap's settings, from when the user's arguments are checked until it has memory to lie in. */
#ifndef MEM_DRAFT_H
#define MEM_DRAFT_H

#include "checked/quarantine.h"
#include "checked/trailer.h"
#include "lifetime/lifetime.h"
#include "pages/idle.h"

struct heap_draft {
    const struct mem_policy *policy; /* NULL in a build that has only one */
    struct mem_config config;
    unsigned flags;
    uint16_t quarantine_length;
    uint32_t sizes[MEM_BUILT(MEM_SLAB) ? MEM_MAX_SLAB_SIZES : 1];
};

/* A macro, so that a build with short messages does not work out what is needed. */
#define too_small(call, n_bytes, needed)                                                           \
    mem_misuse(call, "%ld bytes is too small: %ld are needed", (long)(n_bytes), (long)(needed))

MEM_ALWAYS_INLINE const struct mem_policy *draft_policy(const struct heap_draft *draft)
{
    return MEM_ONLY_POLICY ? mem_policy_for(MEM_ONLY_POLICY) : draft->policy;
}

/* Reports the misuse and returns -1, or returns 0. */
MEM_ALWAYS_INLINE int draft_choose_policy(struct heap_draft *draft,
                                          const struct mem_opening *opening)
{
    unsigned flags = opening->flags & ~MEM_BUILT(MEM_OPTIONS);
    zero_bytes(draft, offsetof(struct heap_draft, sizes));
    draft->flags = opening->flags;
    draft->policy = MEM_ONLY_POLICY ? NULL : mem_policy_for(flags);
    if (MEM_ONLY_POLICY ? flags != MEM_ONLY_POLICY : !draft->policy)
        return mem_misuse(opening->call, "flags 0x%x are not one policy and options of this build",
                          draft->flags);
    if (MEM_BUILT(MEM_BUMP) && draft_policy(draft)->rewind &&
        (draft->flags & MEM_OPTIONS & ~(unsigned)MEM_UNSHARED))
        return mem_misuse(opening->call, "flags 0x%x: bump takes no option but MEM_UNSHARED",
                          draft->flags);
    return 0;
}

/* For a heap of n_bytes. It may be called again for another size. */
MEM_ALWAYS_INLINE struct mem_refusal
draft_configure(struct heap_draft *draft, const struct mem_opening *opening, size_t n_bytes)
{
    const struct mem_policy *policy = draft_policy(draft);
    if (MEM_BUILT(MEM_SLAB) && policy->configure) {
        draft->config.sizes = draft->sizes;
        draft->config.n_sizes = 0;
    }
    if (MEM_BUILT(MEM_CHECKED | MEM_TAGGED))
        draft->config.trailer = trailer_bytes(draft->flags);
    draft->config.grows = opening->source != 0;
    /* A child's quarantine is the shortest, since there may be a million children. */
    if (heap_has(draft, MEM_CHECKED))
        draft->quarantine_length = mem_quarantine_length(opening->source > MEM_OS ? 0 : n_bytes);
    if (!policy->configure)
        return (struct mem_refusal){NULL, {0}};

    struct mem_params params = {n_bytes, opening->parm1, opening->parm2};
    struct mem_refusal refusal =
        policy->configure(&draft->config, &params, !opening->source && !opening->buffer);
    if (MEM_BUILT(MEM_SLAB) && opening->buffer && policy->for_buffer)
        draft->policy = policy->for_buffer(&draft->config, &params);
    return refusal;
}

/* In these, the slab sizes and the quarantine follow `struct_bytes` of the heap's own structs. */

MEM_ALWAYS_INLINE size_t quarantine_offset(const struct heap_draft *draft, size_t struct_bytes)
{
    size_t n_sizes = MEM_BUILT(MEM_SLAB) ? draft->config.n_sizes : 0;
    return struct_bytes + align_up(n_sizes * sizeof(uint32_t), sizeof(uint64_t));
}

MEM_ALWAYS_INLINE size_t draft_bytes(const struct heap_draft *draft, size_t struct_bytes)
{
    return quarantine_offset(draft, struct_bytes) +
           (heap_has(draft, MEM_CHECKED) ? mem_quarantine_bytes(draft->quarantine_length) : 0);
}

/* Makes a heap with no regions, no handle and no lock. */
MEM_ALWAYS_INLINE struct mem_heap *draft_place(const struct heap_draft *draft, char *at,
                                               size_t struct_bytes)
{
    struct mem_heap *heap = (struct mem_heap *)at;
    sanitizer_show(at, draft_bytes(draft, struct_bytes));
    zero_bytes(at, struct_bytes);
    heap->policy = draft->policy;
    heap->config = draft->config;
    heap->flags = draft->flags;
    store_relaxed(heap->successes_left, -1);
    if (heap_sizes_bytes(heap) != 0)
        heap->config.sizes = copy_bytes(at + struct_bytes, draft->sizes, heap_sizes_bytes(heap));
    if (heap_has(heap, MEM_CHECKED)) {
        heap->quarantine_length = draft->quarantine_length;
        heap->quarantine = (struct mem_quarantine *)(at + quarantine_offset(draft, struct_bytes));
        mem_quarantine_clear(heap);
    }
#if MEM_HAS_OS
    store_relaxed(heap->keep, policy_of(heap)->ages_pages ? USUAL_KEEP : -1);
    heap->has_caching = classes_of(heap) && heap_trailer(heap) == 0 && !MEM_TRACKS_BLOCKS;
#endif
    /* Other threads' calls reach these, to take back caches, pages and pieces. */
    if (heap_has_caching(heap) || heap_ages_pages(heap) || draft->config.grows)
        heap->flags &= ~(unsigned)MEM_UNSHARED;
    return heap;
}

#endif
