/* A terminal that is drawn on again and again, and is left as it was found. */
#ifndef MEMFIT_SCREEN_H
#define MEMFIT_SCREEN_H

#include <stddef.h>

enum { KEY_NONE = 0, KEY_QUIT = 'q' };

void screen_open(void);

/* If a signal has ended the wait, that now takes its course. */
void screen_close(void);

size_t screen_lines(void);

/* Replaces what is shown with these lines. The second is the heading of columns. */
void screen_show(const char *text);

/* Returns the key that was pressed; or KEY_NONE, after that long or a change of size. */
int screen_wait(double seconds);

#endif
