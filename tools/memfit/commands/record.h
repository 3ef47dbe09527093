/* Recording, for the commands that take a program in place of a trace. */
#ifndef MEMFIT_RECORD_H
#define MEMFIT_RECORD_H

#include "commands.h"

/* Returns the trace, already unlinked, at offset 0; or NULL, with *status what memfit should exit
 * with. */
FILE *record_temporarily(const char *name, char *const command[], struct record_options options,
                         int command_stdout_fd, bool *lacks_processes, int *status);

#endif
