/* The slab policy's parameters: its object sizes and the size of a slab. */
#ifndef MEM_SLAB_SIZES_H
#define MEM_SLAB_SIZES_H

#include "policy/policy.h"

#pragma GCC visibility push(hidden)

struct mem_refusal mem_slab_configure(struct mem_config *config, const struct mem_params *params,
                                      bool exact);
const struct mem_policy *mem_slab_for_buffer(const struct mem_config *config,
                                             const struct mem_params *params);

#pragma GCC visibility pop

#endif
