#include "policy/slab/sizes.h"

#include "policy/slab/engine.h"

#if MEM_BUILT(MEM_SLAB)

_Static_assert(MEM_MAX_SLAB_SIZES <= MEM_SHARED_CLASSES, "each size needs a class");

enum {
    SMALLEST_USUAL_SLAB = 256,
    LARGEST_USUAL_SLAB = 64 << 10,
    OBJECTS_PER_SLAB = 8, /* wanted even of the largest size, so that a slab's tail is short */
    SIZES_PER_DOUBLING = 4,
    /* In a buffer this small, room for objects is worth more than caches. */
    LARGEST_UNCACHED_BUFFER = 4 << 10,
};

static size_t power_of_two_floor(size_t n)
{
    return (size_t)1 << highest_bit(n | 1);
}

/* What a slab needs, so that each object has all the alignment that its size allows. */
static uint16_t alignment_for(const struct mem_config *config)
{
    size_t alignment = MEM_ALIGN;
    for (size_t i = 0; i < config->n_sizes; i++)
        alignment = max_size(alignment, alignment_of(config->sizes[i]));
    return (uint16_t)min_size(alignment, MEM_PAGE);
}

/* Keeps the list sorted and free of repeats. False if it is full. */
static bool insert_size(struct mem_config *config, size_t size)
{
    size_t at = 0;
    while (at < config->n_sizes && config->sizes[at] < size)
        at++;
    if (at < config->n_sizes && config->sizes[at] == size)
        return true;
    if (config->n_sizes == MEM_MAX_SLAB_SIZES)
        return false;
    for (size_t i = config->n_sizes++; i > at; i--)
        config->sizes[i] = config->sizes[i - 1];
    config->sizes[at] = (uint32_t)size;
    return true;
}

static struct mem_refusal copy_sizes(struct mem_config *config, const int *sizes, size_t largest)
{
    if (*sizes == 0)
        return (struct mem_refusal){"the list of slab sizes is empty; NULL chooses sizes", {0}};
    for (; *sizes != 0; sizes++) {
        if (*sizes < 0)
            return (struct mem_refusal){"slab size %ld is negative", {*sizes}};
        if ((size_t)*sizes > largest)
            return (struct mem_refusal){"size %ld is larger than a slab of %ld bytes",
                                        {*sizes, (long)largest}};
        if (!insert_size(config, align_up((size_t)*sizes, MEM_CLASS_STEP) + config->trailer))
            return (struct mem_refusal){"size %ld is one too many: a slab heap takes %ld sizes",
                                        {*sizes, MEM_MAX_SLAB_SIZES}};
    }
    return (struct mem_refusal){NULL, {0}};
}

static void choose_sizes(struct mem_config *config)
{
    for (size_t size = MEM_ALIGN; size <= config->unit && config->n_sizes < MEM_MAX_SLAB_SIZES;
         size += max_size(MEM_ALIGN, power_of_two_floor(size) / SIZES_PER_DOUBLING))
        config->sizes[config->n_sizes++] = (uint32_t)size;
}

/* A heap gets 32 slabs or more, and 64 once they pass a page, so that all sizes can be in use at
 * once. A tiny one gets as many as it can. */
static size_t choose_slab(size_t n_bytes, size_t n_sizes, size_t largest, bool exact)
{
    size_t share = max_size(min_size(n_bytes / 32, MEM_PAGE), n_bytes / 64);
    size_t least = exact ? min_size(SMALLEST_USUAL_SLAB, n_bytes / n_sizes) : SMALLEST_USUAL_SLAB;
    size_t ample = min_size(largest, MAX_SLAB_BYTES / OBJECTS_PER_SLAB) * OBJECTS_PER_SLAB;
    size_t slab = min_size(max_size(share, least), max_size(LARGEST_USUAL_SLAB, ample));
    return max_size(MEM_ALIGN, power_of_two_floor(slab));
}

struct mem_refusal mem_slab_configure(struct mem_config *config, const struct mem_params *params,
                                      bool exact)
{
    const long most_pages = (long)(MAX_SLAB_BYTES / MEM_PAGE);
    if (params->parm1 < 0 || params->parm1 > most_pages)
        return (struct mem_refusal){"%ld pages per slab is not between 0 and %ld",
                                    {params->parm1, most_pages}};
    config->unit = (size_t)params->parm1 * MEM_PAGE;
    config->is_unit_chosen = config->unit == 0;
    /* Then a trailer changes neither an object's usual alignment nor the size a request gets. */
    config->trailer = (uint16_t)align_up(config->trailer, MEM_ALIGN);

    if (!params->parm2) {
        if (config->unit == 0)
            config->unit = choose_slab(params->n_bytes, 1, 0, exact);
        choose_sizes(config);
        config->alignment = alignment_for(config);
        return (struct mem_refusal){NULL, {0}};
    }

    struct mem_refusal refusal =
        copy_sizes(config, params->parm2, config->unit ? config->unit : MAX_SLAB_BYTES);
    if (!refusal.format) {
        size_t largest = config->sizes[config->n_sizes - 1];
        if (config->unit == 0)
            config->unit = choose_slab(params->n_bytes, config->n_sizes, largest, exact);
        config->alignment = alignment_for(config);
        config->unit = align_up(max_size(config->unit, largest), config->alignment);
    }
    return refusal;
}

const struct mem_policy *mem_slab_for_buffer(const struct mem_config *config,
                                             const struct mem_params *params)
{
    bool is_one_slab = config->is_unit_chosen && config->n_sizes == 1 &&
                       (!MEM_HAS_OS || params->n_bytes <= LARGEST_UNCACHED_BUFFER);
    return is_one_slab ? &mem_single_slab_policy : &mem_slab_policy;
}

#endif
