#include "formats.h"

#include "util/text.h"

#include <inttypes.h>

static void print_text_member(FILE *out, const char *key, const char *text)
{
    fprintf(out, "\"%s\": ", key);
    if (text == NULL || *text == '\0')
        fputs("null", out);
    else
        write_json_string(out, text);
}

static void print_cost(FILE *out, struct cost cost)
{
    fprintf(out, "\"bytes\": %" PRId64 ", \"blocks\": %" PRId64, cost.bytes, cost.blocks);
}

static void print_place(FILE *out, const struct call_frame *frame)
{
    print_text_member(out, "function", frame->function);
    fputs(", ", out);
    print_text_member(out, "file", frame->file);
    if (frame->line == 0)
        fputs(", \"line\": null, ", out);
    else
        fprintf(out, ", \"line\": %" PRIu32 ", ", frame->line);
    print_text_member(out, "library", frame->library);
    fprintf(out, ", \"offset\": %" PRIu64, frame->offset);
}

static void print_site(FILE *out, const struct tally *tally, const struct site_cost *site)
{
    const struct call_sites *sites = tally->set->sites;
    putc('{', out);
    print_cost(out, site->cost);
    fputs(", ", out);
    print_place(out, &sites->frames[site->stacks->site]);
    fprintf(out, ", \"owner\": %" PRIu32 ", \"stack\": [", site->stacks->owner);
    for (uint32_t stack = site->stacks->stack; stack != NO_STACK;
         stack = sites->stacks[stack].caller) {
        const struct call_frame *frame = &sites->frames[sites->stacks[stack].frame];
        fputs(stack == site->stacks->stack ? "{" : ", {", out);
        print_place(out, frame);
        fprintf(out, ", \"inlined\": %s}", frame->is_inlined ? "true" : "false");
    }
    fputs("]}", out);
}

static void print_owner(FILE *out, const struct owner *owner)
{
    putc('{', out);
    print_text_member(out, "name", owner->name);
    fprintf(out,
            ", \"count\": %zu, \"peak_live_bytes\": %" PRId64 ", \"leaked_bytes\": %" PRId64
            ", \"calls\": %" PRId64 "}",
            owner->n_traces, owner->costs[LIST_PEAK].bytes, owner->costs[LIST_LEAKS].bytes,
            owner->costs[LIST_CALLS].blocks);
}

void print_sites_as_json(FILE *out, const struct tally *tally, struct selection selection)
{
    static const char *const keys[N_LISTS] = {"peak", "leaks", "calls"};
    fputs("{\"trace\": ", out);
    write_json_string(out, tally->set->name);
    fprintf(out,
            ", \"peak_live_bytes\": %" PRId64 ", \"runtime_bytes\": %" PRId64 ", \"owners\": [",
            tally->set->peak_live_bytes, tally->kept_by_runtime.bytes);
    for (size_t i = 0; i < tally->n_owners; i++) {
        fputs(i > 0 ? ", " : "", out);
        print_owner(out, &tally->owners[i]);
    }
    putc(']', out);

    for (enum list list = 0; list < N_LISTS; list++) {
        const struct ranking *ranking = &tally->lists[list];
        if (!selection.lists[list])
            continue;
        fprintf(out, ", \"%s\": {", keys[list]);
        print_cost(out, ranking->total);
        fputs(", \"sites\": [", out);
        for (size_t i = 0; i < ranking->n_sites && i < selection.most_sites; i++) {
            fputs(i > 0 ? ", " : "", out);
            print_site(out, tally, &ranking->sites[i]);
        }
        fputs("]}", out);
    }
    fputs("}\n", out);
}
