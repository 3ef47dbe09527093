/* Files without a name, for what is too large to keep in memory. They lie in TMPDIR. */
#ifndef MEMFIT_SCRATCH_H
#define MEMFIT_SCRATCH_H

/* Returns a descriptor, or exits with a message. */
int scratch_open(void);

/* Reports errno, and exits. */
_Noreturn void scratch_fail(void);

#endif
