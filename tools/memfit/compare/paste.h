/* The lines that a comparison gives to paste. */
#ifndef MEMFIT_PASTE_H
#define MEMFIT_PASTE_H

#include "comparison.h"

/* The C that opens the recommended heap. `line_break` goes between statements, and within a long
 * size array. */
void print_code(FILE *out, const struct comparison *comparison, const char *line_break);

/* The shell command that runs the program within its budget. The caller frees it. */
char *run_line(const struct comparison *comparison);

#endif
