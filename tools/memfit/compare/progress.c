#include "progress.h"

#include "util/text.h"

#include <time.h>
#include <unistd.h>

/* Lines are padded with blanks rather than cleared by an escape code, which not every terminal
 * knows. The cursor goes back to the start, so that a message can overwrite the line. */
enum { LINE_COLUMNS = 60, UPDATES_PER_SECOND = 10 };

static void show(const struct heap_setup *setup, long n_bytes)
{
    static const char *shown_name;
    static clock_t shown_at;
    clock_t now = clock();
    if (setup->policy->name == shown_name && now - shown_at < CLOCKS_PER_SEC / UPDATES_PER_SECOND)
        return;
    shown_name = setup->policy->name;
    shown_at = now;

    char line[LINE_COLUMNS + 1];
    snprintf(line, sizeof line, "Replaying under %s in %s bytes", setup->policy->name,
             grouped(n_bytes).text);
    fprintf(stderr, "%-*s\r", LINE_COLUMNS, line);
}

void progress_begin(struct stage *stage)
{
    if (isatty(STDERR_FILENO))
        stage->on_heap = show;
}

void progress_end(struct stage *stage)
{
    if (stage->on_heap != NULL)
        fprintf(stderr, "%*s\r", LINE_COLUMNS, "");
    stage->on_heap = NULL;
}
