#include "status_line.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

/* Lines are padded with blanks rather than cleared by an escape code, which not every terminal
 * knows. The cursor goes back to the start, so that a message can overwrite the line. */
enum { LINE_COLUMNS = 60 };

static bool is_shown;

void status_line_show(const char *format, ...)
{
    if (!isatty(STDERR_FILENO))
        return;
    char line[LINE_COLUMNS + 1];
    va_list values;
    va_start(values, format);
    vsnprintf(line, sizeof line, format, values);
    va_end(values);
    fprintf(stderr, "%-*s\r", LINE_COLUMNS, line);
    is_shown = true;
}

void status_line_clear(void)
{
    if (is_shown)
        fprintf(stderr, "%*s\r", LINE_COLUMNS, "");
    is_shown = false;
}
