#include "formats.h"

#include "diff.h"
#include "util/json.h"
#include "util/text.h"

static const char *const list_keys[N_LISTS] = {"peak", "leaks", "calls", "growth"};

static const char *key_of(const struct tally *tally, enum list list)
{
    return tally->set.is_sampled ? "live" : list_keys[list];
}

static json_t *json_of_cost(struct cost cost)
{
    return json_pack("{sI sI}", "bytes", (json_int_t)cost.bytes, "blocks", (json_int_t)cost.blocks);
}

static json_t *json_of_name(const char *text)
{
    return json_of_text(*text != '\0' ? text : NULL);
}

static json_t *json_of_place(const struct call_frame *frame)
{
    return json_pack("{so so so so sI}", "function", json_of_name(frame->function), "file",
                     json_of_name(frame->file), "line", json_of_known(frame->line), "library",
                     json_of_name(frame->library), "offset", (json_int_t)frame->offset);
}

/* `frames` is an object of those that are made already, by number, since stacks share most. */
static json_t *json_of_stack(const struct call_sites *sites, uint32_t stack, json_t *frames)
{
    json_t *array = json_array();
    for (; stack != NO_STACK; stack = sites->stacks[stack].caller) {
        const struct call_frame *frame = &sites->frames[sites->stacks[stack].frame];
        struct number_text key = grouped(sites->stacks[stack].frame);
        if (json_object_get(frames, key.text) == NULL) {
            json_t *place = json_of_place(frame);
            json_object_set_new(place, "inlined", json_boolean(frame->is_inlined));
            json_object_set_new(frames, key.text, place);
        }
        json_array_append(array, json_object_get(frames, key.text));
    }
    return array;
}

static json_t *json_of_list(const struct tally *tally, enum list list, size_t most_sites)
{
    const struct call_sites *sites = tally->set.sites;
    const struct ranking *ranking = &tally->lists[list];
    json_t *object = json_of_cost(ranking->total), *array = json_array(), *frames = json_object();
    for (size_t i = 0; i < ranking->n_sites && i < most_sites; i++) {
        const struct stack_cost *heaviest = ranking->sites[i].stacks;
        json_t *site = json_of_cost(ranking->sites[i].cost);
        json_object_update_new(site, json_of_place(&sites->frames[heaviest->site]));
        json_object_set_new(site, "owner", json_integer(heaviest->owner));
        json_object_set_new(site, "stack", json_of_stack(sites, heaviest->stack, frames));
        json_array_append_new(array, site);
    }
    json_decref(frames);
    json_object_set_new(object, "sites", array);
    return object;
}

static json_t *json_of_owner(const struct owner *owner)
{
    return json_pack("{so sI sI sI sI}", "name", json_of_text(owner->name), "count",
                     (json_int_t)owner->n_traces, "peak_live_bytes",
                     (json_int_t)owner->costs[LIST_PEAK].bytes, "leaked_bytes",
                     (json_int_t)owner->costs[LIST_LEAKS].bytes, "calls",
                     (json_int_t)owner->costs[LIST_CALLS].blocks);
}

static json_t *json_of_totals(const struct tally *tally)
{
    json_t *object = json_pack("{so sI so sI}", "trace", json_of_text(tally->set.name),
                               "peak_live_bytes", (json_int_t)tally->set.peak_live_bytes,
                               "peak_resident_bytes", json_of_known(tally->set.peak_resident_bytes),
                               "runtime_bytes", (json_int_t)tally->kept_by_runtime.bytes);
    if (tally->set.is_sampled)
        json_object_set_new(object, "sample_bytes", json_integer(tally->set.sample_bytes));
    return object;
}

void print_sites_as_json(FILE *out, const struct tally *tally, struct selection selection)
{
    json_t *object = json_of_totals(tally), *owners = json_array();
    for (size_t i = 0; i < tally->n_owners; i++)
        json_array_append_new(owners, json_of_owner(&tally->owners[i]));
    json_object_set_new(object, "owners", owners);
    for (enum list list = 0; list < N_LISTS; list++) {
        if (selection.lists[list])
            json_object_set_new(object, key_of(tally, list),
                                json_of_list(tally, list, selection.most_sites));
    }
    print_json_line(out, object);
}

static json_t *json_of_change(struct cost old, struct cost new)
{
    json_t *object = json_of_cost(change_between(old, new));
    json_object_set_new(object, "old", json_of_cost(old));
    json_object_set_new(object, "new", json_of_cost(new));
    return object;
}

void print_diff_as_json(FILE *out, const struct tally *old, const struct tally *new,
                        struct selection selection)
{
    json_t *object = json_pack("{so so}", "old", json_of_totals(old), "new", json_of_totals(new));
    for (enum list list = 0; list < N_LISTS; list++) {
        if (!selection.lists[list])
            continue;
        struct diff diff = diff_of(old, new, list);
        json_t *changes = json_of_change(old->lists[list].total, new->lists[list].total);
        json_t *array = json_array();
        for (size_t i = 0; i < diff.n_changes && i < selection.most_sites; i++) {
            json_t *site = json_of_change(diff.changes[i].old, diff.changes[i].new);
            json_object_update_new(site, json_of_place(diff.changes[i].frame));
            json_array_append_new(array, site);
        }
        json_object_set_new(changes, "sites", array);
        json_object_set_new(object, key_of(new, list), changes);
        free(diff.changes);
    }
    print_json_line(out, object);
}
