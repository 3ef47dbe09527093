#include "ledger.h"

#include "util/zeroed.h"

struct ledger *ledger_create(bool follows_growth)
{
    struct ledger *ledger = zeroed(1, sizeof *ledger);
    ledger->growth = follows_growth ? growth_create() : NULL;
    return ledger;
}

void ledger_destroy(struct ledger *ledger)
{
    if (ledger == NULL)
        return;
    growth_destroy(ledger->growth);
    table_close(&ledger->numbers);
    free(ledger->accounts);
    free(ledger);
}

static struct snapshot as_of(uint64_t moment, struct snapshot snapshot, struct cost live)
{
    return snapshot.moment == moment ? snapshot : (struct snapshot){live, moment};
}

static struct snapshot as_of_sites_peak(const struct ledger *ledger, const struct account *account)
{
    return as_of(growth_count_peaks(ledger->growth, account->trend), account->at_sites_peak,
                 account->live);
}

static void change(struct ledger *ledger, struct account *account, struct cost difference)
{
    account->at_peak = as_of(ledger->n_peaks, account->at_peak, account->live);
    if (ledger->growth != NULL) {
        account->at_sites_peak = as_of_sites_peak(ledger, account);
        growth_change(ledger->growth, account->trend, difference.bytes);
    }
    add_cost(&account->live, difference);
    ledger->live_bytes += difference.bytes;
    if (ledger->live_bytes > ledger->peak_bytes) {
        ledger->peak_bytes = ledger->live_bytes;
        ledger->n_peaks++;
    }
}

uint32_t ledger_add(struct ledger *ledger, const struct call_sites *sites, uint32_t stack,
                    struct cost cost, bool is_inherited)
{
    stack = stack == NO_STACK ? NO_STACK : sites->stacks[stack].first_alike;
    bool is_new;
    uint32_t number = table_number(&ledger->numbers, (uint64_t)stack << 1 | is_inherited, &is_new);
    if (is_new) {
        ledger->accounts =
            with_room(ledger->accounts, number, &ledger->capacity, sizeof *ledger->accounts);
        ledger->accounts[number] = (struct account){.stack = stack, .is_inherited = is_inherited};
        if (ledger->growth != NULL)
            ledger->accounts[number].trend = growth_trend_of(
                ledger->growth, stack == NO_STACK ? NO_FRAME : site_of(sites, stack));
    }
    struct account *account = &ledger->accounts[number];
    add_cost(&account->requested, cost);
    change(ledger, account, cost);
    if (ledger->growth != NULL && !is_inherited)
        growth_count_request(ledger->growth);
    return number;
}

void ledger_remove(struct ledger *ledger, uint32_t account, int64_t size)
{
    change(ledger, &ledger->accounts[account], (struct cost){-size, -1});
}

struct cost cost_at_peak(const struct ledger *ledger, const struct account *account)
{
    return as_of(ledger->n_peaks, account->at_peak, account->live).cost;
}

struct cost cost_of_growth(const struct ledger *ledger, const struct account *account)
{
    if (ledger->growth == NULL || !growth_keeps_rising(ledger->growth, account->trend))
        return (struct cost){0};
    return as_of_sites_peak(ledger, account).cost;
}
