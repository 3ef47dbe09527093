/* The input of Brendan Gregg's flamegraph.pl, which speedscope and inferno read too. */
#include "formats.h"

#include "util/allocate.h"
#include "util/text.h"

#include <inttypes.h>
#include <string.h>

static void print_name(FILE *out, const char *name, bool is_first)
{
    char *copy = or_exit(strdup(name));
    for (char *semicolon = copy; (semicolon = strchr(semicolon, ';')) != NULL;)
        *semicolon = ',';
    fputs(is_first ? "" : ";", out);
    write_plain_text(out, copy);
    free(copy);
}

void print_folded_stacks(FILE *out, const struct tally *tally, enum list list)
{
    const struct call_sites *sites = tally->set.sites;
    const struct ranking *ranking = &tally->lists[list];
    uint32_t *frames = NULL;
    size_t capacity = 0;
    for (size_t i = 0; i < ranking->n_stacks; i++) {
        size_t depth = 0;
        uint32_t stack = ranking->stacks[i].stack;
        do {
            frames = with_room(frames, depth, &capacity, sizeof *frames);
            frames[depth++] = sites->stacks[stack].frame;
        } while ((stack = sites->stacks[stack].caller) != NO_STACK);

        const char *owner = tally->owners[ranking->stacks[i].owner].name;
        if (owner != NULL)
            print_name(out, owner, true);
        for (bool is_first = owner == NULL; depth > 0; is_first = false)
            print_name(out, frame_name(sites, frames[--depth]).text, is_first);
        fprintf(out, " %" PRId64 "\n", ranking->stacks[i].weight);
    }
    free(frames);
}
