/* Gathers a trace's lines into the batches of trace/packed.h, and compresses each by itself. */
#ifndef MEMFIT_PACKER_H
#define MEMFIT_PACKER_H

#include "output.h"

struct packer *packer_create(void);
void packer_destroy(struct packer *packer);

void packer_add(struct packer *packer, const struct output_line *line);

/* The text has its '#' and its newline. */
void packer_add_note(struct packer *packer, const char *text, size_t length);

bool packer_is_full(const struct packer *packer);

/* Whether the batch is old enough to be worth writing, though it is not full. */
bool packer_is_due(const struct packer *packer);

/* Ends the batch. Returns its zstd frame, which lasts until the next call. */
const char *packer_take_frame(struct packer *packer, size_t *n_bytes);

#endif
