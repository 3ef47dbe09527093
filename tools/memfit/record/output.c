#include "output.h"

#include "packer.h"

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <stdarg.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    DECIMAL = 10,
    COUNT_COLUMNS = 15, /* the header's counts are padded, so that they can grow in place */
    HEADER_BYTES = 2 * (sizeof "0" + COUNT_COLUMNS + 1),
    MAX_DIGITS = 20,
    LONGEST_LINE = 3 + 4 * (1 + MAX_DIGITS),
    LONGEST_FIELDS = 1024, /* of an annotation, before its texts */
    LONGEST_TEXT = 4096,
    NEW_FILE_MODE = 0666,
};

static int open_file(struct output *output)
{
    int flags = O_WRONLY | O_CREAT | O_CLOEXEC | O_NOCTTY;
    int fd = open(output->path, flags | O_EXCL, NEW_FILE_MODE);
    output->is_new = fd >= 0;
    if (fd < 0 && errno == EEXIST)
        fd = open(output->path, flags, NEW_FILE_MODE);
    if (fd < 0 || fd > STDERR_FILENO)
        return fd;

    /* A standard stream was closed, and what is meant for it must not land in the trace. */
    int higher_fd = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    close(fd);
    return higher_fd;
}

bool output_open(struct output *output, const char *path)
{
    bool is_stdout = strcmp(path, "-") == 0;
    *output = (struct output){.path = is_stdout ? "standard output" : path};
    output->fd =
        is_stdout ? fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1) : open_file(output);
    struct stat file;
    if (output->fd < 0 || fstat(output->fd, &file) != 0) {
        warn("cannot write %s", output->path);
        return false;
    }
    if (fnmatch("*.zst", path, FNM_CASEFOLD) == 0)
        output->packer = packer_create();
    if (S_ISREG(file.st_mode) && !is_stdout)
        return true;

    output->spool = tmpfile();
    if (output->spool == NULL || fcntl(fileno(output->spool), F_SETFD, FD_CLOEXEC) != 0) {
        warn("cannot make a temporary file for %s", output->path);
        output_abandon(output);
        return false;
    }
    return true;
}

static int working_fd(const struct output *output)
{
    return output->spool != NULL ? fileno(output->spool) : output->fd;
}

static bool write_all(int fd, const char *bytes, size_t length)
{
    while (length > 0) {
        ssize_t n_written = write(fd, bytes, length);
        if (n_written < 0)
            return false;
        bytes += n_written;
        length -= (size_t)n_written;
    }
    return true;
}

static bool write_at(int fd, off_t offset, const char *bytes, size_t length)
{
    return lseek(fd, offset, SEEK_SET) == offset && write_all(fd, bytes, length);
}

static bool write_header(int fd, uint64_t n_ids, uint64_t n_operations)
{
    char header[HEADER_BYTES + 2 * MAX_DIGITS];
    snprintf(header, sizeof header, "0\n%-*" PRIu64 "\n%-*" PRIu64 "\n1\n", COUNT_COLUMNS, n_ids,
             COUNT_COLUMNS, n_operations);
    return write_at(fd, 0, header, HEADER_BYTES);
}

void output_fail(struct output *output)
{
    if (output->has_failed)
        return;
    output->has_failed = true;
    warn("the trace is incomplete: cannot write %s%s", output->spool ? "a temporary file for " : "",
         output->path);
    if (ftruncate(working_fd(output), output->n_flushed) != 0)
        warn("%s may end in mid-line", output->path);
}

static bool write_batch(struct output *output)
{
    int fd = working_fd(output);
    size_t n_bytes;
    const char *frame = packer_take_frame(output->packer, &n_bytes);
    if (output->has_failed || (output->n_flushed == 0 && ftruncate(fd, 0) != 0) ||
        !write_at(fd, output->n_flushed, frame, n_bytes))
        return false;
    output->n_flushed += (off_t)n_bytes;
    return true;
}

static bool write_lines(struct output *output)
{
    int fd = working_fd(output);
    if (output->n_flushed == 0) {
        if (ftruncate(fd, 0) != 0 || !write_header(fd, 0, 0))
            return false;
        output->n_flushed = HEADER_BYTES;
    }
    if (output->n_buffered == 0)
        return true;
    if (!write_at(fd, output->n_flushed, output->buffer, output->n_buffered) ||
        !write_header(fd, output->n_ids, output->n_operations))
        return false;
    output->n_flushed += (off_t)output->n_buffered;
    return true;
}

static void write_all_that_waits(struct output *output)
{
    if (output->packer != NULL ? !write_batch(output) : !output->has_failed && !write_lines(output))
        output_fail(output);
    output->n_buffered = 0;
}

void output_flush(struct output *output)
{
    if (output->packer == NULL || output->n_flushed == 0 || packer_is_due(output->packer))
        write_all_that_waits(output);
}

/* The program waits whenever memfit falls behind, and printf would be most of memfit's time. */
static void add_number(struct output *output, char before, uint64_t number)
{
    char digits[MAX_DIGITS];
    size_t n_digits = 0;
    do
        digits[n_digits++] = (char)('0' + number % DECIMAL);
    while ((number /= DECIMAL) != 0);

    output->buffer[output->n_buffered++] = before;
    while (n_digits > 0)
        output->buffer[output->n_buffered++] = digits[--n_digits];
}

static void add_text_line(struct output *output, const struct output_line *line)
{
    if (sizeof output->buffer - output->n_buffered < LONGEST_LINE)
        write_all_that_waits(output);
    output->buffer[output->n_buffered++] = line->letter;
    add_number(output, ' ', line->id);
    if (line->letter != 'f')
        add_number(output, ' ', line->size);
    if (line->alignment_shift != 0)
        add_number(output, ' ', UINT64_C(1) << line->alignment_shift);
    if (line->is_rewound) {
        output->n_buffered += (size_t)sprintf(output->buffer + output->n_buffered, " #rewound");
    } else if (line->stack != 0) {
        output->buffer[output->n_buffered++] = ' ';
        add_number(output, '#', line->stack);
    }
    output->buffer[output->n_buffered++] = '\n';
}

void output_add(struct output *output, const struct output_line *line)
{
    if (output->packer == NULL) {
        add_text_line(output, line);
    } else {
        if (packer_is_full(output->packer))
            write_all_that_waits(output);
        packer_add(output->packer, line);
    }
    output->n_operations++;
    if (line->id >= output->n_ids)
        output->n_ids = (uint64_t)line->id + 1;
}

static char *put_quoted(char *next, const char *text)
{
    next = stpcpy(next, " \"");
    for (size_t i = 0; text[i] != '\0' && i < LONGEST_TEXT; i++) {
        unsigned char byte = (unsigned char)text[i];
        if (byte < ' ' || byte > '~' || byte == '"' || byte == '%')
            next += sprintf(next, "%%%02X", byte);
        else
            *next++ = text[i];
    }
    return stpcpy(next, "\"");
}

void output_annotate(struct output *output, const char *const texts[], int n_texts,
                     const char *format, ...)
{
    size_t longest = LONGEST_FIELDS + 2;
    for (int i = 0; i < n_texts; i++)
        longest += strlen("%00") * strnlen(texts[i], LONGEST_TEXT) + sizeof " \"\"";
    if (output->packer != NULL ? packer_is_full(output->packer)
                               : sizeof output->buffer - output->n_buffered < longest)
        write_all_that_waits(output);

    char *next = stpcpy(output->buffer + output->n_buffered, "#");
    va_list values;
    va_start(values, format);
    vsnprintf(next, LONGEST_FIELDS, format, values);
    va_end(values);
    next += strlen(next);
    for (int i = 0; i < n_texts; i++)
        next = put_quoted(next, texts[i]);
    *next++ = '\n';
    if (output->packer != NULL)
        packer_add_note(output->packer, output->buffer, (size_t)(next - output->buffer));
    else
        output->n_buffered = (size_t)(next - output->buffer);
}

static bool copy_spool(struct output *output)
{
    for (off_t offset = 0; offset < output->n_flushed;) {
        ssize_t length = pread(fileno(output->spool), output->buffer, OUTPUT_BUFFER_BYTES, offset);
        if (length <= 0 || !write_all(output->fd, output->buffer, (size_t)length))
            return false;
        offset += length;
    }
    return true;
}

bool output_close(struct output *output)
{
    write_all_that_waits(output);
    packer_destroy(output->packer);
    bool is_copied = output->spool == NULL || copy_spool(output);
    /* A network file system may report a full disk only now. */
    if (close(output->fd) != 0 || !is_copied) {
        warn("the trace is incomplete: cannot write %s", output->path);
        output->has_failed = true;
    }
    if (output->spool != NULL)
        fclose(output->spool);
    return !output->has_failed;
}

void output_abandon(struct output *output)
{
    packer_destroy(output->packer);
    if (output->spool != NULL)
        fclose(output->spool);
    close(output->fd);
    if (output->is_new)
        unlink(output->path);
}
