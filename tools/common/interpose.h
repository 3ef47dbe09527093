/* What both preload libraries need in order to stand in for the C library before it is ready. */
#ifndef PRELOAD_INTERPOSE_H
#define PRELOAD_INTERPOSE_H

#include <memfit_malloc.h>
#include <stddef.h>
#include <stdint.h>

/* Any other model may call malloc when a thread first uses the variable. */
#define THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))

#pragma GCC visibility push(hidden)

/* Opens the library; each defines its own. It runs before any other constructor, and again never
 * does harm. Threads need malloc to start, so the first call has no rival. */
void library_start(void);

/* getenv, but it also works before the C library has set `environ`. */
const char *early_getenv(const char *name);

/* Writes "memfit: ", the text and a newline in one piece, without stdio's streams or malloc. */
__attribute__((format(printf, 2, 3))) void write_line(int fd, const char *format, ...);

#pragma GCC visibility pop

#endif
