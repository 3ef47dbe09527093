/* Questions that would change a heap are put to a copy of it, in a child process. */
#ifndef MEMFIT_MAP_COPY_H
#define MEMFIT_MAP_COPY_H

#include <stdio.h>
#include <sys/types.h>

struct copy {
    pid_t process; /* 0 in the copy itself */
    FILE *answer;  /* which the copy writes, and the original reads */
};

/* Returns twice, as fork does. */
struct copy copy_begin(void);

/* The copy sends these bytes, and the original receives them. */
void copy_pass(const struct copy *copy, void *bytes, size_t n_bytes);

/* Returns only in the original. */
void copy_end(const struct copy *copy);

#endif
