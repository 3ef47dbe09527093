#include "page.h"

#include "packed.h"
#include "text.h"

#include <err.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum {
    MOST_PAGE_BYTES = 4900000,
    MOST_LIVES = 200000,    /* that a browser can go through for each picture, and keep up */
    MOST_STEPS = 1000,      /* so a trace up to this length is shown operation by operation */
    FEWEST_STEPS = 120,     /* also the number for a page with dust, where each frame is large */
    MOST_VISITS = 40000000, /* to live blocks, over all the frames of one heap */
    CELLS_IN_FRAME = 16384, /* shared by the heaps; a cell takes one character at most */
};

/* The files in page/, joined by map.mk. */
extern const unsigned char map_page_template[];

struct contents {
    struct stage *stage;
    const struct mapped_heap *heaps;
    size_t n_heaps;
    struct timeline timeline;
};

static void write_frames(FILE *out, const struct timeline *timeline)
{
    for (size_t i = 0; i < timeline->n_frames; i++) {
        pack(out, (int64_t)timeline->frames[i].time);
        pack(out, timeline->frames[i].live_bytes);
        pack(out, timeline->frames[i].live_blocks);
    }
}

/* For each: operations since the last birth, with two flags below; its length of life; its size. */
static void write_lives(FILE *out, const struct timeline *timeline)
{
    enum { BORN_BY_REALLOC = 1, ENDED_BY_REALLOC = 2, FLAG_VALUES = 4 };
    uint32_t previous_birth = 0;
    for (size_t i = 0; i < timeline->n_lives; i++) {
        const struct life *life = &timeline->lives[i];
        pack(out, (int64_t)(life->birth - previous_birth) * FLAG_VALUES +
                      (life->born_by_realloc ? BORN_BY_REALLOC : 0) +
                      (life->ended_by_realloc ? ENDED_BY_REALLOC : 0));
        pack(out, life->death - life->birth);
        pack(out, life->size);
        previous_birth = life->birth;
    }
}

static void write_data(FILE *out, const struct contents *contents)
{
    const struct trace *trace = contents->stage->trace;
    const struct timeline *timeline = &contents->timeline;
    fputs("{\"name\":", out);
    write_json_string(out, trace->name);
    fprintf(out, ",\"operations\":%zu,\"peakBytes\":%" PRId64 ",\"peakTime\":%zu", trace->n_ops,
            trace->peak_live_bytes, timeline->peak_time);
    fprintf(out, ",\"frameCount\":%zu,\n\"frames\":\"", timeline->n_frames);
    write_frames(out, timeline);
    fprintf(out, "\",\"blockCount\":%zu,\n\"blocks\":\"", timeline->n_lives);
    write_lives(out, timeline);
    fputs("\",\"heaps\":[", out);
    for (size_t i = 0; i < contents->n_heaps; i++) {
        fputs(i ? ",\n" : "\n", out);
        survey_write(out, &contents->heaps[i], contents->stage, timeline,
                     CELLS_IN_FRAME / contents->n_heaps);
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

static struct page render(const struct contents *contents)
{
    struct page page;
    FILE *out = open_memstream(&page.html, &page.n_bytes);
    if (out == NULL)
        errx(EXIT_FAILURE, "out of memory");
    const char *rest = write_until(out, (const char *)map_page_template, "{{name}}");
    write_html_text(out, contents->stage->trace->name);
    rest = write_until(out, rest, "{{data}}");
    write_data(out, contents);
    fputs(rest, out);
    if (ferror(out) || fclose(out) != 0)
        errx(EXIT_FAILURE, "out of memory");
    return page;
}

static void build_timeline(struct contents *contents, size_t n_steps)
{
    size_t end_times[N_POLICIES];
    for (size_t i = 0; i < contents->n_heaps; i++)
        end_times[i] = contents->heaps[i].end_time;
    timeline_release(&contents->timeline);
    timeline_build(&contents->timeline, contents->stage->trace, n_steps, end_times,
                   contents->n_heaps);
}

/* Returns an empty page if the contents are too much. */
static struct page render_if_it_fits(const struct contents *contents)
{
    if (contents->timeline.n_lives > MOST_LIVES)
        return (struct page){0};
    struct page page = render(contents);
    if (page.n_bytes <= MOST_PAGE_BYTES || contents->timeline.n_lives == 0)
        return page;
    free(page.html);
    return (struct page){0};
}

/* Gives up frames first, since fewer frames see fewer blocks, and then the smallest blocks. */
struct page page_make(struct stage *stage, const struct mapped_heap *heaps, size_t n_heaps)
{
    struct contents contents = {.stage = stage, .heaps = heaps, .n_heaps = n_heaps};
    size_t n_steps = MOST_VISITS / (stage->trace->n_ids + 1);
    n_steps = n_steps > MOST_STEPS ? MOST_STEPS : n_steps;

    struct page page = {0};
    if (n_steps > FEWEST_STEPS) {
        build_timeline(&contents, n_steps);
        page = render_if_it_fits(&contents);
    }
    if (page.html == NULL) {
        build_timeline(&contents, FEWEST_STEPS);
        page = render_if_it_fits(&contents);
    }
    while (page.html == NULL) {
        timeline_keep_largest(&contents.timeline, contents.timeline.n_lives / 2);
        page = render_if_it_fits(&contents);
    }
    timeline_release(&contents.timeline);
    return page;
}
