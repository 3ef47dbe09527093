/* A child process for which memfit stands in: signals go down to it, and its end comes back up. */
#ifndef MEMFIT_CHILD_H
#define MEMFIT_CHILD_H

#include "witness.h"

#include <signal.h>
#include <stdbool.h>
#include <sys/types.h>

struct child {
    pid_t pid;
    int wait_status;        /* once it has ended */
    long peak_resident_kib; /* of the largest process that has ended */
    struct witness witness;
    sigset_t held, old_mask;
    struct sigaction old_sigchld;
};

/* As fork. The child gets memfit's first mask and actions; memfit holds its signals until
 * child_release_signals, which it must call even if this fails. */
pid_t child_fork(struct child *child);

/* Waits a moment if asked to, passes on a signal that came to memfit alone, and says whether the
 * child ended. */
bool child_has_ended(struct child *child, bool may_wait);

/* After the child has ended, for a process that adopts orphans: waits a moment if asked to, and
 * says whether they have all ended too, or a signal has come to say that memfit should not wait. */
bool orphans_have_ended(struct child *child, bool may_wait);

void child_release_signals(struct child *child);

/* The exit status that a shell would give. */
int child_exit_status(const struct child *child);

/* If a signal ended the child, ends memfit by the same, so that a shell can tell. */
void child_share_fate(const struct child *child);

#endif
