/*
 * A signal does not say whether it was sent to one process or to its whole group. So an idle
 * process stands in the group, and what it gets too was not meant for memfit alone.
 */
#ifndef MEMFIT_WITNESS_H
#define MEMFIT_WITNESS_H

#include <signal.h>
#include <stdbool.h>
#include <sys/types.h>

struct witness {
    pid_t pid; /* 0 if there is none, and then nothing is seen */
    int socket;
};

struct witness witness_start(void);

/* Whether it got this signal from the same sender. Ask about every signal that comes, once. */
bool witness_saw(const struct witness *witness, const siginfo_t *signal);

void witness_dismiss(struct witness *witness);

#endif
