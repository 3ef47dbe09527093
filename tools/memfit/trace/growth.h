/* Follows each site's live bytes through one trace, to tell a site that keeps growing from one that
 * fills up once, or that rises and falls. */
#ifndef MEMFIT_GROWTH_H
#define MEMFIT_GROWTH_H

#include <stdbool.h>
#include <stdint.h>

struct growth *growth_create(void);
void growth_destroy(struct growth *growth);

/* The number by which the other functions know a site. */
uint32_t growth_trend_of(struct growth *growth, uint32_t site);

void growth_change(struct growth *growth, uint32_t trend, int64_t n_bytes);

/* Time is counted in requests, so a program's last frees take none. */
void growth_count_request(struct growth *growth);

/* How often the site has held more than ever before. */
uint64_t growth_count_peaks(const struct growth *growth, uint32_t trend);

bool growth_keeps_rising(const struct growth *growth, uint32_t trend);

#endif
