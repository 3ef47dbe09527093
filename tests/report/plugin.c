/* Built twice. The same addresses then have frames of different sizes and lines. */
#include <stdlib.h>

void plugin_work(void);

static void *volatile kept;

void plugin_work(void)
{
#ifndef SECOND
    volatile char room[200];
    kept = malloc(1111); /* site: first-plugin */
#else
    volatile char room[2000];
    kept = malloc(2222); /* site: second-plugin */
#endif
    room[0] = 1;
    (void)room;
}
