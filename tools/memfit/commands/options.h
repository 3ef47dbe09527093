/* What the subcommands' options have in common. `command` is the subcommand's name. */
#ifndef MEMFIT_OPTIONS_H
#define MEMFIT_OPTIONS_H

#include "policies.h"

#include <stdbool.h>

enum { EXIT_USAGE = 2 };

/* Prints the message and where to find help. Returns EXIT_USAGE. */
__attribute__((format(printf, 2, 3))) int usage_error(const char *command, const char *format, ...);

/* Reports the '?' or ':' that getopt_long just gave for an option string that starts with ':'
 * (or "+:"). Returns EXIT_USAGE. */
int option_error(const char *command, int option, char *const argv[]);

/* Each of these prints a usage error if it fails. */

/* From 1 to LARGEST_REGION bytes: 4096, 64k, 8M, 8MB, 2GiB. Every suffix is a power of 1024. */
bool parse_size(const char *command, const char *text, long *n_bytes);

/* One policy's name, or NULL. */
const struct policy *parse_policy(const char *command, const char *name);

/* Names with commas between them. Sets chosen[i] for each policies[i] named; clears none. */
bool parse_policy_list(const char *command, const char *names, bool chosen[N_POLICIES]);

#endif
