#include "page.h"

#include "compare/progress.h"
#include "holdings.h"
#include "packed.h"
#include "util/text.h"
#include "util/zeroed.h"

#include <inttypes.h>
#include <string.h>

enum {
    MOST_DATA_BYTES = 4850000, /* shared by the views */
    MOST_LIVES = 200000,       /* that a browser can go through for each picture, and keep up */
    MOST_STEPS = 1000,         /* so a trace up to this length is shown operation by operation */
    FEWEST_STEPS = 120,        /* also the number for a page with dust, where each frame is large */
    MOST_VISITS = 40000000,    /* to live blocks, over all the frames of one heap */
    MOST_COUNTED_SITES = 1000, /* shared by the views; the rest have only their listed blocks */
    CELLS_IN_FRAME = 16384,    /* shared by the heaps; a cell takes one character at most */
};

/* The files in page/, joined by map.mk. */
extern const unsigned char map_page_template[];

struct contents {
    const char *name;
    struct view *view;
    size_t n_views;
    struct timeline timeline;
    struct holdings holdings; /* only if there is dust */
};

static void write_frames(FILE *out, const struct timeline *timeline)
{
    for (size_t i = 0; i < timeline->n_frames; i++) {
        pack(out, (int64_t)timeline->frames[i].time);
        pack(out, timeline->frames[i].live_bytes);
        pack(out, timeline->frames[i].live_blocks);
    }
}

/* For each: operations since the last birth, with two flags below; its length of life; its size;
 * as the flags say, the block's life before and after it; its call site, if the trace has any. */
static void write_lives(FILE *out, const struct timeline *timeline, const struct trace *trace)
{
    enum { BORN_BY_REALLOC = 1, ENDED_BY_REALLOC = 2, FLAG_VALUES = 4 };
    size_t previous_birth = 0;
    for (size_t i = 0; i < timeline->n_lives; i++) {
        const struct life *life = &timeline->lives[i];
        size_t before = life->birth - life->allocated, after = life->freed - life->death;
        pack(out, (int64_t)(life->birth - previous_birth) * FLAG_VALUES +
                      (before > 0 ? BORN_BY_REALLOC : 0) + (after > 0 ? ENDED_BY_REALLOC : 0));
        pack(out, (int64_t)(life->death - life->birth));
        pack(out, life->size);
        if (before > 0)
            pack(out, (int64_t)before);
        if (after > 0)
            pack(out, (int64_t)after);
        if (trace->stack_of_op != NULL)
            pack(out, life->site);
        previous_birth = life->birth;
    }
}

/* The names of the listed blocks' call sites and of the counted ones, by number. */
static void write_sites(FILE *out, const struct contents *contents, const struct call_sites *sites)
{
    bool *is_named = zeroed(sites->n_frames, sizeof *is_named);
    for (size_t i = 0; i < contents->timeline.n_lives; i++)
        is_named[contents->timeline.lives[i].site] = true;
    for (size_t i = 0; i < contents->holdings.n_sites; i++)
        is_named[contents->holdings.sites[i]] = true;
    fputs(",\n\"sites\":{", out);
    const char *separator = "";
    for (uint32_t site = 0; site < sites->n_frames; site++) {
        if (!is_named[site])
            continue;
        fprintf(out, "%s\"%" PRIu32 "\":", separator, site);
        write_json_string(out, frame_name(sites, site).text);
        separator = ",";
    }
    putc('}', out);
    free(is_named);
}

/* For each counted site: its number, then for each frame the change in its bytes and blocks. */
static void write_holdings(FILE *out, const struct holdings *holdings, size_t n_frames)
{
    fprintf(out, ",\"countedSites\":%zu,\n\"holdings\":\"", holdings->n_sites);
    for (size_t k = 0; k < holdings->n_sites; k++) {
        pack(out, holdings->sites[k]);
        struct holding last = {0};
        for (size_t i = 0; i < n_frames; i++) {
            struct holding now = holdings->by_frame[i * holdings->n_sites + k];
            pack_signed(out, now.n_bytes - last.n_bytes);
            pack_signed(out, now.n_blocks - last.n_blocks);
            last = now;
        }
    }
    putc('"', out);
}

static void write_view(FILE *out, const struct contents *contents)
{
    struct view *view = contents->view;
    const struct trace *trace = view->stage.trace;
    const struct timeline *timeline = &contents->timeline;
    fputs("{\"name\":", out);
    write_json_string(out, contents->name);
    fputs(",\"label\":", out);
    write_json_string(out, view->label);
    fprintf(out, ",\"alike\":%zu,\"operations\":%zu,\"peakBytes\":%" PRId64 ",\"peakTime\":%zu",
            view->n_alike, trace->n_ops, trace->peak_live_bytes, timeline->peak_time);
    fprintf(out, ",\"frameCount\":%zu,\n\"frames\":\"", timeline->n_frames);
    write_frames(out, timeline);
    fprintf(out, "\",\"blockCount\":%zu,\n\"blocks\":\"", timeline->n_lives);
    write_lives(out, timeline, trace);
    putc('"', out);
    if (trace->stack_of_op != NULL)
        write_sites(out, contents, trace->sites);
    write_holdings(out, &contents->holdings, timeline->n_frames);
    fputs(",\"heaps\":[", out);
    for (size_t i = 0; i < view->n_heaps; i++) {
        fputs(i ? ",\n" : "\n", out);
        survey_write(out, &view->heaps[i], &view->stage, timeline,
                     CELLS_IN_FRAME / contents->n_views / view->n_heaps);
    }
    fputs("]}", out);
}

/* Writes the template up to a placeholder, and returns what follows that. */
static const char *write_until(FILE *out, const char *text, const char *placeholder)
{
    const char *found = strstr(text, placeholder);
    fwrite(text, 1, (size_t)(found - text), out);
    return found + strlen(placeholder);
}

static FILE *begin_text(struct page *text)
{
    return or_exit(open_memstream(&text->html, &text->n_bytes));
}

static void end_text(FILE *out)
{
    if (ferror(out) || fclose(out) != 0)
        errx(EXIT_FAILURE, "out of memory");
}

static int by_value(const void *left, const void *right)
{
    const size_t *a = left, *b = right;
    return (*a > *b) - (*a < *b);
}

static void build_timeline(struct contents *contents, size_t n_steps)
{
    const struct view *view = contents->view;
    size_t end_times[N_POLICIES], pin_births[N_POLICIES * MOST_PINS];
    struct timeline_plan plan = {n_steps, MOST_LIVES, end_times, view->n_heaps, pin_births, 0};
    for (size_t i = 0; i < view->n_heaps; i++) {
        const struct mapped_heap *heap = &view->heaps[i];
        end_times[i] = heap->end_time;
        for (size_t k = 0; k < heap->pins.n_blocks; k++)
            pin_births[plan.n_marked++] = heap->pins.blocks[k].op + 1;
    }
    qsort(pin_births, plan.n_marked, sizeof *pin_births, by_value);
    timeline_release(&contents->timeline);
    timeline_build(&contents->timeline, view->trace, &plan);
}

static bool write_if_it_fits(FILE *out, struct contents *contents)
{
    const struct timeline *timeline = &contents->timeline;
    const struct trace *trace = contents->view->trace;
    if (timeline->has_dust && trace->stack_of_op != NULL && contents->holdings.sites == NULL)
        contents->holdings = holdings_of(trace, timeline, MOST_COUNTED_SITES / contents->n_views);
    struct page draft;
    FILE *draft_out = begin_text(&draft);
    write_view(draft_out, contents);
    end_text(draft_out);
    bool fits = draft.n_bytes <= MOST_DATA_BYTES / contents->n_views || timeline->n_lives == 0;
    if (fits)
        fwrite(draft.html, 1, draft.n_bytes, out);
    free(draft.html);
    return fits;
}

/* Gives up frames first, since fewer frames see fewer blocks, and then the smallest blocks. */
static void write_most_detail(FILE *out, struct contents *contents)
{
    size_t n_steps = MOST_VISITS / (contents->view->stage.trace->n_ids + 1);
    n_steps = n_steps > MOST_STEPS ? MOST_STEPS : n_steps;
    /* A frame of a heap with caches costs a fork, so the views of long traces share the frames. */
    if (contents->view->stage.trace->n_ops > MOST_STEPS)
        n_steps /= contents->n_views;

    bool is_written = false;
    if (n_steps > FEWEST_STEPS) {
        build_timeline(contents, n_steps);
        is_written = !contents->timeline.has_dust && write_if_it_fits(out, contents);
    }
    if (!is_written) {
        build_timeline(contents, FEWEST_STEPS);
        while (!write_if_it_fits(out, contents))
            timeline_keep_largest(&contents->timeline, contents->timeline.n_lives / 2);
    }
    timeline_release(&contents->timeline);
    holdings_release(&contents->holdings);
}

struct page page_make(const char *name, struct view *views, size_t n_views)
{
    struct page page;
    FILE *out = begin_text(&page);
    const char *rest = write_until(out, (const char *)map_page_template, "{{name}}");
    write_html_text(out, name);
    rest = write_until(out, rest, "{{data}}");
    for (size_t i = 0; i < n_views; i++) {
        fputs(i ? ",\n" : "[", out);
        progress_begin(&views[i].stage);
        write_most_detail(out,
                          &(struct contents){.name = name, .view = &views[i], .n_views = n_views});
        progress_end(&views[i].stage);
    }
    fprintf(out, "]%s", rest);
    end_text(out);
    return page;
}
