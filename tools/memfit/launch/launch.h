/* Starts a program with one of the preload libraries in it. */
#ifndef MEMFIT_LAUNCH_H
#define MEMFIT_LAUNCH_H

#include <limits.h>
#include <stdbool.h>
#include <stdio.h>

/* As in a shell. */
enum { EXIT_CANNOT_RUN = 126, EXIT_NOT_FOUND = 127, EXIT_SIGNAL_BASE = 128 };

/* Returns false, after printing why, if the dynamic loader would not preload into the program.
 * A program that is missing or unreadable passes: exec knows best what to say of those. */
bool accepts_preload(const char *name);

/* Whether exec would find a statically linked program by this name. */
bool names_static_program(const char *name);

/* Whether the file is a program that can be loaded at any address. */
bool is_relocated_program(const char *path);

/* Whether exec would find a binary or a "#!" script by this name. A file that is here counts
 * before one on the PATH. */
bool names_program(const char *name);

/* Returns a value for LD_PRELOAD, to be freed: the library, then all that was there already.
 * Returns NULL after printing why. */
char *preload_list_with(const char *library_name);

/* Replaces this process. If it cannot, it prints why and returns the status to exit with. */
int exec_preloaded(char *const command[], const char *preload_list);

#endif
