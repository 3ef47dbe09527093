/* Logs of glibc's mtrace. A line is `[@ CALLER] SIGN ADDRESS [SIZE]`, and is read from the right
 * because a caller can hold anything. */
#include "reader.h"

#include "symbols/demangle.h"
#include "util/allocate.h"
#include "util/text.h"

#include <inttypes.h>
#include <string.h>
#include <strings.h>

struct call {
    char sign;
    struct block_name address;
    const char *size; /* NULL after '-' and '<' */
    char *caller;     /* or NULL */
};

#define FORK_ADVICE "record with 'memfit record --children', which keeps processes apart"

struct log_state {
    bool has_started;      /* there was a '= Start', and no '= End' since */
    uint64_t restart_line; /* of the first '= Start' while has_started, or 0 */
    uint64_t realloc_line; /* of a '<' that waits for its '>', or 0 */
    struct block_name realloc_address;
    struct table empty_blocks;      /* by address; a trace has no block for a request of 0 bytes */
    struct oddity unknown, clashes; /* addresses handed out while live */
    struct table callers;           /* from the hash of one's text to its stack */
};

/* Cuts the last word off the first *length characters of `text`. */
static const char *cut_last_word(char *text, size_t *length)
{
    while (*length > 0 && text[*length - 1] == ' ')
        --*length;
    size_t end = *length;
    while (*length > 0 && text[*length - 1] != ' ')
        --*length;
    if (*length == end)
        return "";
    text[end] = '\0';
    return text + *length;
}

static bool is_sign(const char *word, const char *signs)
{
    return word[0] != '\0' && word[1] == '\0' && strchr(signs, word[0]) != NULL;
}

static bool read_address(struct reader *reader, const char *word, struct block_name *address)
{
    address->number = 0;
    if (strcasecmp(word, "(nil)") != 0 &&
        !read_number(reader, word, HEXADECIMAL, "address", &address->number))
        return false;
    address->is_null = address->number == 0;
    return true;
}

static bool read_call(struct reader *reader, char *text, struct call *call)
{
    size_t length = strlen(text);
    const char *address = cut_last_word(text, &length);
    const char *sign = cut_last_word(text, &length);
    call->size = NULL;
    if (!is_sign(sign, "-<")) {
        call->size = address;
        address = sign;
        sign = cut_last_word(text, &length);
    }
    if (!is_sign(sign, call->size == NULL ? "-<" : "+>!") || (length > 0 && text[0] != '@')) {
        return refuse(reader, "expected an mtrace line that ends in '+ ADDRESS SIZE', '- ADDRESS', "
                              "'< ADDRESS', '> ADDRESS SIZE' or '! ADDRESS SIZE'");
    }
    call->sign = sign[0];
    call->caller = length > 1 ? text + 1 : NULL;
    if (length > 0)
        text[length - 1] = '\0';
    return read_address(reader, address, &call->address);
}

/* Cuts `text` at its last `opening`, if it ends with `closing`. Returns what was between them. */
static char *cut_brackets(char *text, char opening, char closing)
{
    char *start = strrchr(text, opening), *end = strchr(text, '\0');
    if (start == NULL || end[-1] != closing)
        return end;
    *start = end[-1] = '\0';
    return start + 1;
}

/* A caller is `[FILE:][(SYMBOL+OFFSET)][[ADDRESS]]`. */
static uint32_t add_caller(struct call_sites *sites, char *text)
{
    text += strspn(text, " ");
    for (char *end = strchr(text, '\0'); end > text && end[-1] == ' ';)
        *--end = '\0';
    uint64_t return_address = strtoull(cut_brackets(text, '[', ']'), NULL, HEXADECIMAL);
    char *symbol = cut_brackets(text, '(', ')'), *end = strchr(text, '\0');
    symbol[strcspn(symbol, "+-")] = '\0';
    if (end > text && end[-1] == ':')
        end[-1] = '\0';
    struct call_frame frame = {.function = readable_symbol(symbol),
                               .file = "",
                               .library = text,
                               .offset = return_address - (return_address > 0)};
    uint32_t number = sites_add_frame(sites, &frame);
    free(frame.function);
    return sites_add_stack(sites, number, NO_STACK);
}

static uint32_t stack_of(struct reader *reader, struct log_state *state, char *caller)
{
    if (caller == NULL)
        return NO_STACK;
    bool is_new;
    union table_value *stack = table_enter(&state->callers, hash_text(caller, FIRST_HASH), &is_new);
    if (is_new)
        stack->number = add_caller(sites_of(reader), caller);
    reader->set->has_stacks = true;
    return stack->number;
}

/* glibc logs a realloc after it returns, so another thread can be seen to get the old address
 * first. Whatever the cause, the block that was there is gone. */
static bool free_clashing_block(struct reader *reader, struct log_state *state,
                                struct block_name address, uint32_t resized_id)
{
    uint32_t id = find_block(reader, address);
    if (id == NO_ID || id == resized_id)
        return true;
    count_oddity(reader, &state->clashes);
    return add_free(reader, id);
}

/* A '+' is a '>' with no old block. */
static bool add_request(struct reader *reader, struct log_state *state, const struct call *call)
{
    uint32_t id = call->sign == '>' ? find_block(reader, state->realloc_address) : NO_ID;
    state->realloc_line = 0;
    if (call->sign == '!' || call->address.is_null) {
        uint64_t refused_size;
        if (!read_number(reader, call->size, HEXADECIMAL, "size", &refused_size))
            return false;
        count_malloc_failure(reader, refused_size);
        return add_nothing(reader);
    }
    int64_t size;
    reader->stack = stack_of(reader, state, call->caller);
    if (!read_size(reader, call->size, HEXADECIMAL, &size))
        return false;
    if (size == 0)
        table_enter(&state->empty_blocks, call->address.number, &(bool){0});
    return free_clashing_block(reader, state, call->address, id) &&
           add_realloc(reader, id, call->address, size);
}

static bool read_marker(struct reader *reader, struct log_state *state, char *text)
{
    size_t length = strlen(text);
    const char *word = cut_last_word(text, &length);
    bool is_start = strcasecmp(word, "Start") == 0;
    if (!is_start && strcasecmp(word, "End") != 0)
        return refuse(reader, "expected '= Start' or '= End'");
    if (is_start && state->has_started && state->restart_line == 0)
        state->restart_line = reader->lines.number;
    state->has_started = is_start;
    return true;
}

static bool read_log_line(struct reader *reader, struct log_state *state)
{
    char *text = reader->lines.text + strspn(reader->lines.text, " ");
    if (text[0] == '=')
        return read_marker(reader, state, text + 1);

    struct call call = {0};
    if (!read_call(reader, text, &call))
        return false;
    if (call.sign == '>' && state->realloc_line == 0)
        return refuse(reader, "a '>' line must follow a '<' line");
    if (call.sign != '>' && state->realloc_line != 0)
        return refuse(reader, "expected a '>' for the '<' on line %" PRIu64, state->realloc_line);

    if (call.size != NULL)
        return add_request(reader, state, &call);
    if (table_find(&state->empty_blocks, call.address.number) != NULL)
        table_remove(&state->empty_blocks, call.address.number);
    else if (!call.address.is_null && find_block(reader, call.address) == NO_ID)
        count_oddity(reader, &state->unknown);
    if (call.sign == '-')
        return add_free(reader, find_block(reader, call.address));
    state->realloc_line = reader->lines.number;
    state->realloc_address = call.address;
    return true;
}

bool read_mtrace(struct reader *reader)
{
    struct log_state state = {0};
    bool is_cut_off, is_well_formed = true;
    do {
        is_cut_off = !reader->lines.has_line_end;
    } while (!is_cut_off && (is_well_formed = read_log_line(reader, &state)) && next_line(reader));

    table_close(&state.callers);
    table_close(&state.empty_blocks);

    /* A child inherits the log and its buffer, and both write that in pieces that ignore lines. */
    if (!is_well_formed && state.has_started && reader->n_ops > 0)
        return refuse(reader,
                      "a forked child that shares the log tears it like this; " FORK_ADVICE);
    if (reader->has_failed)
        return false;

    if (state.restart_line != 0) {
        warn_at(reader, state.restart_line,
                "the log starts again, as when a forked child shares it, so two processes' calls "
                "may be mixed; " FORK_ADVICE);
    }
    warn_of(reader, &state.clashes, "the address is still live, so its block is taken as freed");
    warn_of(reader, &state.unknown,
            "the block is older than the log, or was freed before, so the program may need more "
            "than the log shows");
    if (is_cut_off)
        warn_at(reader, reader->lines.number, "the last line has no newline, so it is dropped");
    else if (state.realloc_line != 0)
        warn_at(reader, state.realloc_line, "the log ends inside a realloc, which is dropped");
    return true;
}
