/* Threads that allocate blocks and free each other's, checking every byte. */
#ifndef TESTS_TRAFFIC_H
#define TESTS_TRAFFIC_H

#include "support/kinds.h"

#include <stdatomic.h>

enum { N_MAILBOXES = 256 };

struct traffic {
    int heaps[N_KINDS];
    int n_heaps;
    int n_steps;            /* for each thread */
    long largest;           /* request */
    atomic_long n_failures; /* requests that found their heap full */
    _Atomic(void *) mailboxes[N_MAILBOXES];
};

/* A job for run_threads, whose context is a struct traffic. */
void make_traffic(int index, void *context);

/* Frees the blocks that are left in the mailboxes. */
void end_traffic(struct traffic *traffic);

#endif
