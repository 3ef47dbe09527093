#include "input.h"

#include "util/zeroed.h"

#include <archive.h>
#include <archive_entry.h>
#include <errno.h>
#include <string.h>

enum { READ_BYTES = 1 << 16, FAULT_BYTES = 160 };

struct input {
    FILE *in;
    struct archive *archive;
    bool has_ended;
    char fault[FAULT_BYTES];
    char bytes[READ_BYTES];
};

static la_ssize_t read_more(struct archive *archive, void *context, const void **bytes)
{
    (void)archive;
    struct input *input = context;
    *bytes = input->bytes;
    size_t n_read = fread(input->bytes, 1, sizeof input->bytes, input->in);
    if (!ferror(input->in))
        return (la_ssize_t)n_read;
    snprintf(input->fault, sizeof input->fault, "%s", strerror(errno));
    return ARCHIVE_FATAL;
}

static void note_damage(struct input *input)
{
    const char *cause = archive_error_string(input->archive);
    if (input->fault[0] == '\0')
        snprintf(input->fault, sizeof input->fault,
                 "the compressed file is damaged or cut short (%s)",
                 cause != NULL ? cause : "no cause given");
}

/* Passes over a zip's folders, and what macOS adds to one. */
static bool find_next_file(struct input *input)
{
    struct archive_entry *entry;
    int status;
    while ((status = archive_read_next_header(input->archive, &entry)) == ARCHIVE_OK ||
           status == ARCHIVE_WARN) {
        const char *path = archive_entry_pathname(entry);
        if (archive_entry_filetype(entry) == AE_IFREG &&
            (path == NULL || strstr(path, "__MACOSX/") != path))
            return true;
    }
    if (status != ARCHIVE_EOF)
        note_damage(input);
    return false;
}

struct input *input_open(FILE *in)
{
    struct input *input = zeroed(1, sizeof *input);
    input->in = in;
    struct archive *archive = input->archive = or_exit(archive_read_new());
    archive_read_support_filter_gzip(archive);
    archive_read_support_filter_bzip2(archive);
    archive_read_support_filter_xz(archive);
    archive_read_support_filter_zstd(archive);
    archive_read_support_filter_lz4(archive);
    archive_read_support_format_zip_streamable(archive);
    archive_read_support_format_raw(archive);
    archive_read_support_format_empty(archive);
    bool is_open = archive_read_open(archive, input, NULL, read_more, NULL) == ARCHIVE_OK;
    if (!is_open)
        note_damage(input);
    input->has_ended = !is_open || !find_next_file(input);
    return input;
}

void input_close(struct input *input)
{
    archive_read_free(input->archive);
    free(input);
}

size_t input_read(struct input *input, void *bytes, size_t n_bytes)
{
    size_t n_done = 0;
    while (n_done < n_bytes && !input->has_ended) {
        la_ssize_t n_read =
            archive_read_data(input->archive, (char *)bytes + n_done, n_bytes - n_done);
        input->has_ended = n_read <= 0;
        if (n_read > 0)
            n_done += (size_t)n_read;
        else if (n_read < 0)
            note_damage(input);
        else if (find_next_file(input))
            strcpy(input->fault, "the archive holds several files; unpack it, and name one");
    }
    return n_done;
}

const char *input_fault(const struct input *input)
{
    return input->fault[0] != '\0' ? input->fault : NULL;
}
