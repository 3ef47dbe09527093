/* One line on stderr that says what memfit is busy with, if stderr is a terminal. */
#ifndef MEMFIT_STATUS_LINE_H
#define MEMFIT_STATUS_LINE_H

__attribute__((format(printf, 1, 2))) void status_line_show(const char *format, ...);
void status_line_clear(void);

#endif
