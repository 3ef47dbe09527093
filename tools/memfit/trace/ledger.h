/*
 * What each call stack of one trace costs, added up as the trace is read, so that its operations
 * need not be kept. A block belongs to the call that last allocated or resized it.
 */
#ifndef MEMFIT_LEDGER_H
#define MEMFIT_LEDGER_H

#include "growth.h"
#include "sites.h"
#include "util/table.h"

struct cost {
    int64_t bytes, blocks;
};

/* A cost as it was at the last of a series of moments. Copying every account at each new peak
 * would take quadratic time, so an account is copied only before it next changes. */
struct snapshot {
    struct cost cost;
    uint64_t moment; /* the number of the one that `cost` is of */
};

struct account {
    uint32_t stack;
    uint32_t trend;    /* of its site, if growth is followed */
    bool is_inherited; /* its blocks came with a fork */
    struct cost live, requested;
    struct snapshot at_peak, at_sites_peak;
};

struct ledger {
    struct account *accounts;
    size_t capacity;
    struct table numbers; /* of the accounts */
    int64_t live_bytes, peak_bytes;
    uint64_t n_peaks;
    struct growth *growth; /* or NULL */
};

struct ledger *ledger_create(bool follows_growth);
void ledger_destroy(struct ledger *ledger);

/* Returns the block's account. `sites` may be NULL for NO_STACK. */
uint32_t ledger_add(struct ledger *ledger, const struct call_sites *sites, uint32_t stack,
                    struct cost cost, bool is_inherited);
void ledger_remove(struct ledger *ledger, uint32_t account, int64_t size);

/* What the account held when the trace first reached its peak. */
struct cost cost_at_peak(const struct ledger *ledger, const struct account *account);

/* If its site keeps growing, what it held when the site was at its largest; or else nothing. */
struct cost cost_of_growth(const struct ledger *ledger, const struct account *account);

static inline void add_cost(struct cost *sum, struct cost cost)
{
    if (__builtin_add_overflow(sum->bytes, cost.bytes, &sum->bytes))
        sum->bytes = INT64_MAX;
    sum->blocks += cost.blocks;
}

#endif
