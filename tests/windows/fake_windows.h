/* Stands between the library and Windows, by the linker's --wrap, as api/fake_os.h does on Linux.
 * Of that one it supplies `maps_left`, `n_refusals` and the clock. */
#ifndef TESTS_FAKE_WINDOWS_H
#define TESTS_FAKE_WINDOWS_H

#include "api/fake_os.h"

/* Of the whole process's private memory. */
long long committed_bytes(void);
long long reserved_bytes(void);

/* From now on only so many more bytes can be committed than have been given back; -1 lifts that. It
 * is for one thread. */
void limit_commit(long long n_bytes);

#endif
