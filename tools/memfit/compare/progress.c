#include "progress.h"

#include "util/status_line.h"
#include "util/text.h"

#include <time.h>
#include <unistd.h>

enum { UPDATES_PER_SECOND = 10 };

static void show(const struct heap_setup *setup, long n_bytes)
{
    static const char *shown_name;
    static clock_t shown_at;
    clock_t now = clock();
    if (setup->policy->name == shown_name && now - shown_at < CLOCKS_PER_SEC / UPDATES_PER_SECOND)
        return;
    shown_name = setup->policy->name;
    shown_at = now;

    status_line_show("Replaying under %s in %s bytes", setup->policy->name, grouped(n_bytes).text);
}

void progress_begin(struct stage *stage)
{
    if (isatty(STDERR_FILENO))
        stage->on_heap = show;
}

void progress_end(struct stage *stage)
{
    status_line_clear();
    stage->on_heap = NULL;
}
