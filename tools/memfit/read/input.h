/* The bytes of a file, which may be compressed with gzip, bzip2, xz, zstd or lz4, or be in a zip.
 */
#ifndef MEMFIT_INPUT_H
#define MEMFIT_INPUT_H

#include <stdbool.h>
#include <stdio.h>

/* Closing leaves `in` open. */
struct input *input_open(FILE *in);
void input_close(struct input *input);

/* Returns fewer than n_bytes only at the end, or at a fault. */
size_t input_read(struct input *input, void *bytes, size_t n_bytes);

/* Why the bytes ended early, or NULL. */
const char *input_fault(const struct input *input);

#endif
