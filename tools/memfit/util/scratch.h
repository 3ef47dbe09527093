/* Temporary files, which lie in TMPDIR. */
#ifndef MEMFIT_SCRATCH_H
#define MEMFIT_SCRATCH_H

#include <limits.h>
#include <stdio.h>

/* Makes an empty file whose name ends in `suffix`, and fills in its whole path, which the caller
 * removes. Returns NULL after printing why. */
FILE *scratch_create(const char *suffix, char path[PATH_MAX]);

/* A file without a name. Returns a descriptor, or exits with a message. */
int scratch_open(void);

/* Reports errno, and exits. */
_Noreturn void scratch_fail(void);

#endif
