/* The ways in which a tally is printed. */
#ifndef MEMFIT_FORMATS_H
#define MEMFIT_FORMATS_H

#include "tally.h"

struct selection {
    bool lists[N_LISTS];
    size_t most_sites; /* in each list */
};

void print_sites_as_text(FILE *out, const struct tally *tally, struct selection selection);
void print_sites_as_json(FILE *out, const struct tally *tally, struct selection selection);

void print_diff_as_text(FILE *out, const struct tally *old, const struct tally *new,
                        struct selection selection);
void print_diff_as_json(FILE *out, const struct tally *old, const struct tally *new,
                        struct selection selection);

void print_pprof(FILE *out, const struct tally *tally, enum list list);

/* A line for each stack: its frames, outermost first, between semicolons, and then its weight. */
void print_folded_stacks(FILE *out, const struct tally *tally, enum list list);

#endif
