/*
 * What a policy is: a table of operations on one arena, a range of bytes.
 *
 * A policy knows nothing of handles, locks, errno or the OS. Its caller holds the lock, and passes
 * only sizes from 1 to MEM_MAX_REQUEST and addresses inside the arena.
 *
 *     [ control: struct mem_arena, then the policy's own state and maps ][ arena ]
 *
 * To add a policy, write one file that defines a struct mem_policy and give it a row in table.c.
 */
#ifndef MEM_POLICY_H
#define MEM_POLICY_H

#include "base/assert.h"
#include "base/options.h"

#pragma GCC visibility push(hidden)

/* The alignment of an ordinary block. */
#define MEM_ALIGN ((size_t)16)
_Static_assert(MEM_ALIGN % _Alignof(max_align_t) == 0, "blocks must suit any type");

/* The page that slab sizes and alignment limits are stated in, whatever the OS's own is. */
#define MEM_PAGE ((size_t)4096)

/* The largest arena, so that a count of MEM_ALIGN units fits in 32 bits and a size in a long. */
#if LONG_MAX > INT32_MAX
#define MEM_MAX_ARENA (((size_t)1 << 36) - ((size_t)1 << 20))
#else
#define MEM_MAX_ARENA (((size_t)1 << 31) - ((size_t)1 << 20))
#endif

/* No size or alignment above this reaches a policy, so the sum of two cannot wrap. */
#define MEM_MAX_REQUEST MEM_MAX_ARENA

#define MEM_MAX_SLAB_SIZES 64

/* See maps_of, below. */
#define MEM_MAP_MARGIN ((size_t)256)

struct mem_span {
    char *start;
    size_t size;
};

/* A heap's parameters, checked and with defaults filled in. All its arenas share them. */
struct mem_config {
    size_t unit;         /* buddy's page, Fibonacci's basic block, a slab's bytes */
    uint32_t *sizes;     /* slab: object sizes, ascending */
    uint16_t n_sizes;    /* how many they are */
    uint16_t alignment;  /* slab: where a slab must start */
    uint16_t trailer;    /* bytes that options add to each request; a policy may round it up */
    bool is_unit_chosen; /* slab: by the heap, and not by the user */
    bool grows;          /* the heap's arenas are pieces of a larger whole */
};

/* What the user passed to meminit. */
struct mem_params {
    size_t n_bytes;
    int parm1;
    const int *parm2;
};

/* Why parameters are refused: a message with up to two %ld, and their values. */
struct mem_refusal {
    const char *format;
    long values[2];
};

/* What an arena of a given size needs. */
struct mem_plan {
    size_t control;   /* bytes of control data */
    size_t alignment; /* of the arena's base: a power of two from MEM_ALIGN to MEM_PAGE */
    size_t step;      /* an arena's size is a multiple of this, and at least this */
};

/* The first member of every policy's state. The caller sets `base` and `size`. */
struct mem_arena {
    char *base;
    size_t size;
    size_t used_bytes; /* live blocks, at their usable size */
};

static inline bool arena_holds(const struct mem_arena *arena, const void *address)
{
    return (uintptr_t)address - (uintptr_t)arena->base < arena->size;
}

struct mem_usage {
    size_t used_blocks;
    size_t free_bytes, free_blocks;
    size_t largest; /* alloc of this size succeeds, and of one byte more fails */
};

/* Damage, or none if `what` is NULL. */
struct mem_fault {
    const char *what;
    const void *where;
};

/* Sees one block or hole; a non-zero result ends the walk. */
typedef int mem_visitor(void *context, struct mem_span span, bool used);

/* Asked just before compaction moves a block down to `to`; false keeps the block where it is. */
typedef bool mem_move_guard(void *context, struct mem_span block, void *to);

/* Blocks that compaction may move. The policy hides each one's `ref` beyond its usable size, and
 * `resize` and `slide` keep it, though they leave *ref to the caller. */
struct mem_movable_ops {
    void *(*alloc)(struct mem_arena *arena, size_t size, void **ref);
    /* NULL if the live block is not movable. */
    void **(*ref_of)(const struct mem_arena *arena, const void *block);
    /* Moves each block whose *ref points at it, updates *ref, and returns how many moved. */
    size_t (*compact)(struct mem_arena *arena, mem_move_guard *may_move, void *context);
};

struct mem_class_ops;

/* What the fast path may do in an arena by itself: see bump.h and fit/quick.h. */
enum mem_shortcut { MEM_NO_SHORTCUT, MEM_BUMP_SHORTCUT, MEM_QUICK_SHORTCUT };

/* What a growing heap is taking a new piece for. */
struct mem_piece_need {
    size_t held;         /* in its pieces so far */
    unsigned size_class; /* of the slab that it must hold, or 0 */
    bool is_cached;      /* threads cache the heap's objects */
};

struct mem_policy {
    const char *name;

    /* Bytes at each end of a hole in which the policy may keep data. The rest can be discarded. */
    uint8_t hole_margin;

    uint8_t shortcut;      /* an enum mem_shortcut, for its arenas that have no size classes */
    bool has_buddies;      /* a block's size is rounded far up, and one that shrinks is split */
    bool ages_pages;       /* its free pages go back by default, at the cost of system calls */
    bool cannot_be_parent; /* it does not serve blocks of any size that can be freed */

    /* Optional. Fills in `config`, which has room for MEM_MAX_SLAB_SIZES sizes. `exact` says that
     * the arena will be n_bytes long, rather than what control data leaves of n_bytes. Returns a
     * refusal whose format is NULL if all is well. */
    struct mem_refusal (*configure)(struct mem_config *config, const struct mem_params *params,
                                    bool exact);

    /* Optional. The variant of the policy for a whole heap in a caller's buffer. */
    const struct mem_policy *(*for_buffer)(const struct mem_config *config,
                                           const struct mem_params *params);

    /* Optional. The variant for a growing heap's next piece. */
    const struct mem_policy *(*for_piece)(const struct mem_config *config,
                                          struct mem_piece_need need);

    struct mem_plan (*plan)(const struct mem_config *config, size_t arena_size);

    /* Optional. False for a request that more room would not help, however much were added. */
    bool (*admits)(const struct mem_config *config, size_t size, size_t alignment);

    /* Starts an empty arena in zeroed control data, touching as little of either as it can. */
    void (*init)(struct mem_arena *arena, const struct mem_config *config);

    /* With a shortcut. Frees all blocks, sooner than the control data could be cleared for `init`.
     */
    void (*empty)(struct mem_arena *arena);

    /* Both give NULL if there is no room. `alignment` is a power of two. */
    void *(*alloc)(struct mem_arena *arena, size_t size);
    void *(*alloc_aligned)(struct mem_arena *arena, size_t size, size_t alignment);

    /* Optional. alloc_aligned may pass over a hole that would just do, to bound its cost. This one
     * tries every hole, and is the last resort of a request that would fail. */
    void *(*alloc_aligned_anywhere)(struct mem_arena *arena, size_t size, size_t alignment);

    /* False, and no change, unless a live block starts at `block`. */
    bool (*free)(struct mem_arena *arena, void *block);

    /* Optional, for MEM_CHECKED. A damaged hole whose links would be followed by a free of `block`,
     * or if that is NULL by an alloc of `size`; or NULL. */
    const void *(*damage_ahead)(const struct mem_arena *arena, const void *block, size_t size);

    /* The usable bytes of the live block that holds `address`; a NULL start if there is none. */
    struct mem_span (*find)(const struct mem_arena *arena, const void *address);

    /* Shrinks or grows a live block where it stands. False, and no change, if it cannot. */
    bool (*resize)(struct mem_arena *arena, void *block, size_t size);

    /* Optional. Grows a live block by moving it down, bytes and all; NULL if it cannot. */
    void *(*slide)(struct mem_arena *arena, void *block, size_t size);

    /* Takes no longer for more blocks, and agrees with `walk`. */
    struct mem_usage (*measure)(const struct mem_arena *arena);

    /* Visits in address order, live blocks at their usable size; returns what ended the walk. */
    int (*walk)(const struct mem_arena *arena, mem_visitor *visit, void *context);

    /* Optional, and quicker than `walk`. Visits, in address order, the free spans that hold nothing
     * of the policy's and may help to cover a page of `range`. A policy that has this writes to
     * free memory only at a block that it is making or freeing, and within hole_margin after it. So
     * a growing heap can stop counting its free pages. */
    void (*walk_free_pages)(struct mem_arena *arena, struct mem_span range, mem_visitor *visit,
                            void *context);

    /* With that. Where its maps start in the control data: from there on, a free writes only within
     * MEM_MAP_MARGIN of a byte that is not zero. So their pages of zeros can stop counting too. */
    char *(*maps_of)(const struct mem_arena *arena);

    /* Trusts only `base`, `size` and `config`, and never crashes or loops. Once it finds no fault,
     * `walk` and `measure` are safe, and the caller reconciles their totals. */
    struct mem_fault (*check)(const struct mem_arena *arena, const struct mem_config *config);

    /* Optional: for a policy that keeps no record of blocks. Frees all from `used_bytes` up, and
     * keeps all below in use until the next rewind. Its `free` accepts anything, and its `find` and
     * `walk` show all that is used as one block. */
    void (*rewind)(struct mem_arena *arena, size_t used_bytes);

    const struct mem_movable_ops *movable; /* optional */
    const struct mem_class_ops *classes;   /* optional: size classes that threads may cache */
};

extern const struct mem_policy mem_buddy_policy, mem_slab_policy, mem_first_fit_policy,
    mem_next_fit_policy, mem_best_fit_policy, mem_worst_fit_policy, mem_fibonacci_policy,
    mem_bump_policy, mem_tlsf_policy, mem_general_policy, mem_large_policy, mem_single_slab_policy;

/* For the operations that only a build with an OS uses, so that firmware links none of them. */
#define MEM_IF_OS(operation) (MEM_HAS_OS ? (operation) : NULL)

/* The policy that these flags name, options aside; NULL if this build has none. */
const struct mem_policy *mem_policy_for(unsigned flags);

#pragma GCC visibility pop

#endif
