/* The Profile message of pprof's profile.proto, in gzip. Each frame is a location, with a function
 * of the same number. */
#include "formats.h"

#include "util/text.h"
#include "util/zeroed.h"

#include <archive.h>
#include <archive_entry.h>
#include <string.h>

enum { SAMPLE_TYPE = 1, SAMPLE, MAPPING, LOCATION, FUNCTION, STRING, DEFAULT_SAMPLE_TYPE = 14 };
enum { TYPE_NAME = 1, TYPE_UNIT };
enum { SAMPLE_LOCATION = 1, SAMPLE_VALUE, SAMPLE_LABEL };
enum { LABEL_KEY = 1, LABEL_TEXT };
enum { MAPPING_ID = 1, MAPPING_FILE = 5, MAPPING_HAS_FUNCTIONS = 7 };
enum { LOCATION_ID = 1, LOCATION_MAPPING, LOCATION_ADDRESS, LOCATION_LINE };
enum { LINE_FUNCTION = 1, LINE_NUMBER };
enum { FUNCTION_ID = 1, FUNCTION_NAME, FUNCTION_FILE = 4 };
enum { WIRE_NUMBER = 0, WIRE_BYTES = 2, WIRE_BITS = 3, DIGIT_BITS = 7, MORE_DIGITS = 1 << 7 };

struct message {
    char *bytes;
    size_t length, capacity;
};

struct profile {
    struct message message;
    struct table strings, mappings, locations;
};

static void put_byte(struct message *message, char byte)
{
    message->bytes = with_room(message->bytes, message->length, &message->capacity, 1);
    message->bytes[message->length++] = byte;
}

static void put_varint(struct message *message, uint64_t number)
{
    for (; number >= MORE_DIGITS; number >>= DIGIT_BITS)
        put_byte(message, (char)(number | MORE_DIGITS));
    put_byte(message, (char)number);
}

static void put_number(struct message *message, unsigned field, uint64_t number)
{
    put_varint(message, field << WIRE_BITS | WIRE_NUMBER);
    put_varint(message, number);
}

/* Releases `inner`. */
static void put_message(struct message *message, unsigned field, struct message inner)
{
    put_varint(message, field << WIRE_BITS | WIRE_BYTES);
    put_varint(message, inner.length);
    for (size_t i = 0; i < inner.length; i++)
        put_byte(message, inner.bytes[i]);
    free(inner.bytes);
}

static uint32_t string_number(struct profile *profile, const char *text)
{
    bool is_new;
    uint32_t number = table_number(&profile->strings, hash_text(text, FIRST_HASH), &is_new);
    if (is_new) {
        char *valid = valid_text(text);
        put_message(&profile->message, STRING,
                    (struct message){.bytes = valid, .length = strlen(valid)});
    }
    return number;
}

static void put_sample_type(struct profile *profile, const char *name, const char *unit)
{
    struct message type = {0};
    put_number(&type, TYPE_NAME, string_number(profile, name));
    put_number(&type, TYPE_UNIT, string_number(profile, unit));
    put_message(&profile->message, SAMPLE_TYPE, type);
}

static uint32_t mapping_id(struct profile *profile, const char *library)
{
    bool is_new;
    uint32_t file = string_number(profile, library);
    uint32_t id = 1 + table_number(&profile->mappings, file, &is_new);
    if (is_new) {
        struct message mapping = {0};
        put_number(&mapping, MAPPING_ID, id);
        put_number(&mapping, MAPPING_FILE, file);
        put_number(&mapping, MAPPING_HAS_FUNCTIONS, true); /* so pprof needs none of the files */
        put_message(&profile->message, MAPPING, mapping);
    }
    return id;
}

static uint32_t location_id(struct profile *profile, const struct call_sites *sites,
                            uint32_t number)
{
    bool is_new;
    uint32_t id = 1 + table_number(&profile->locations, number, &is_new);
    if (!is_new)
        return id;
    const struct call_frame *frame = &sites->frames[number];
    struct frame_text place = frame_name(sites, number);
    struct message function = {0}, line = {0}, location = {0};
    put_number(&function, FUNCTION_ID, id);
    put_number(&function, FUNCTION_NAME,
               string_number(profile, *frame->function != '\0' ? frame->function : place.text));
    put_number(&function, FUNCTION_FILE, string_number(profile, frame->file));
    put_message(&profile->message, FUNCTION, function);

    put_number(&line, LINE_FUNCTION, id);
    put_number(&line, LINE_NUMBER, frame->line);
    put_number(&location, LOCATION_ID, id);
    put_number(&location, LOCATION_MAPPING, mapping_id(profile, frame->library));
    put_number(&location, LOCATION_ADDRESS, frame->offset);
    put_message(&location, LOCATION_LINE, line);
    put_message(&profile->message, LOCATION, location);
    return id;
}

/* A stack starts at its site, since pprof charges a sample to the innermost frame. */
static void put_sample(struct profile *profile, const struct tally *tally,
                       const struct stack_cost *cost)
{
    const struct call_sites *sites = tally->set.sites;
    struct message sample = {0};
    put_number(&sample, SAMPLE_LOCATION, location_id(profile, sites, cost->site));
    for (uint32_t stack = cost->callers; stack != NO_STACK; stack = sites->stacks[stack].caller)
        put_number(&sample, SAMPLE_LOCATION,
                   location_id(profile, sites, sites->stacks[stack].frame));
    put_number(&sample, SAMPLE_VALUE, (uint64_t)cost->cost.blocks);
    put_number(&sample, SAMPLE_VALUE, (uint64_t)cost->cost.bytes);
    const char *owner = tally->owners[cost->owner].name;
    if (owner != NULL) {
        struct message label = {0};
        put_number(&label, LABEL_KEY, string_number(profile, "owner"));
        put_number(&label, LABEL_TEXT, string_number(profile, owner));
        put_message(&sample, SAMPLE_LABEL, label);
    }
    put_message(&profile->message, SAMPLE, sample);
}

/* A failure to write shows in the stream's error flag. */
static void write_in_gzip(FILE *out, struct message message)
{
    struct archive *archive = or_exit(archive_write_new());
    struct archive_entry *entry = or_exit(archive_entry_new());
    archive_entry_set_filetype(entry, AE_IFREG);
    archive_write_add_filter_gzip(archive);
    archive_write_set_format_raw(archive);
    archive_write_set_bytes_in_last_block(archive, 1);
    archive_write_open_FILE(archive, out);
    archive_write_header(archive, entry);
    archive_write_data(archive, message.bytes, message.length);
    archive_write_free(archive);
    archive_entry_free(entry);
}

void print_pprof(FILE *out, const struct tally *tally, enum list list)
{
    struct profile profile = {0};
    string_number(&profile, ""); /* must be the first */
    put_sample_type(&profile, list == LIST_CALLS ? "alloc_objects" : "inuse_objects", "count");
    put_sample_type(&profile, list == LIST_CALLS ? "alloc_space" : "inuse_space", "bytes");
    if (list == LIST_CALLS)
        put_number(&profile.message, DEFAULT_SAMPLE_TYPE, string_number(&profile, "alloc_objects"));
    for (size_t i = 0; i < tally->lists[list].n_stacks; i++)
        put_sample(&profile, tally, &tally->lists[list].stacks[i]);
    write_in_gzip(out, profile.message);
    free(profile.message.bytes);
    table_close(&profile.strings);
    table_close(&profile.mappings);
    table_close(&profile.locations);
}
