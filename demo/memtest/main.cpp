/* memtest: times an allocator while Ackermann's function allocates and frees through it. */
#include "ackermann.hpp"
#include "my_allocator.hpp"

extern "C" {
#include "common/policies.h"
}

#include <bsd/libutil.h>
#include <bsd/stdlib.h>
#include <chrono>
#include <cstring>
#include <err.h>
#include <getopt.h>

namespace
{

constexpr int exit_usage = 2;
constexpr long largest_argument = 1000000000;

struct Options {
    std::size_t block_size = 128, heap_size = std::size_t{512} * 1024;
    const policy *chosen = policy_named("fibonacci");
    long a = 3, b = 2;
};

[[noreturn]] void usage(FILE *out, int status)
{
    const Options defaults;
    std::fprintf(out,
                 "usage: memtest [-b blocksize] [-s memsize] [-p policy] [a b]\n"
                 "Computes Ackermann's A(a, b), by default A(%ld, %ld), allocating in every call.\n"
                 "  -b  basic block of the buddy policies and the free list (%zu)\n"
                 "  -s  size of the heap (%zuk); sizes take k, m or g\n"
                 "  -p  policy (%s), one of:\n     ",
                 defaults.a, defaults.b, defaults.block_size, defaults.heap_size / 1024,
                 defaults.chosen->name);
    for (const policy &candidate : policies)
        std::fprintf(out, " %s", candidate.name);
    std::fprintf(out, "\nexample: memtest -b 64 -s 4m -p buddy 3 8\n");
    std::exit(status);
}

std::size_t parse_size(int option, const char *text, std::uint64_t largest)
{
    // expand_number would take a sign, octal, and anything after the suffix.
    const std::size_t n_digits = std::strspn(text, "0123456789");
    const char *suffix = text + n_digits;
    const bool well_formed = n_digits > 0 && std::strlen(suffix) <= 1;
    std::uint64_t size = 0;
    if (!well_formed || expand_number(text + std::strspn(text, "0"), &size) != 0 || size == 0 ||
        size > largest)
        errx(exit_usage, "-%c %s: expected a size from 1 to %ju, such as 4096 or 512k", option,
             text, std::uintmax_t{largest});
    return static_cast<std::size_t>(size);
}

const policy *parse_policy(const char *name)
{
    const policy *found = policy_named(name);
    if (!found)
        errx(exit_usage, "-p %s: no such policy; -h lists them", name);
    return found;
}

long parse_argument(const char *name, const char *text)
{
    const char *problem = nullptr;
    const long long value = strtonum(text, 0, largest_argument, &problem);
    if (problem)
        errx(exit_usage, "%s is %s: expected a number from 0 to %ld, not '%s'", name, problem,
             largest_argument, text);
    return static_cast<long>(value);
}

Options parse_options(int argc, char **argv)
{
    static const option long_options[] = {{"help", no_argument, nullptr, 'h'}, {}};
    Options options;
    for (int letter; (letter = getopt_long(argc, argv, "b:s:p:h", long_options, nullptr)) != -1;) {
        if (letter == 'b')
            options.block_size = parse_size(letter, optarg, INT_MAX);
        else if (letter == 's')
            options.heap_size = parse_size(letter, optarg, LONG_MAX);
        else if (letter == 'p')
            options.chosen = parse_policy(optarg);
        else if (letter == 'h')
            usage(stdout, EXIT_SUCCESS);
        else
            usage(stderr, exit_usage);
    }
    if (argc - optind == 2) {
        options.a = parse_argument("a", argv[optind]);
        options.b = parse_argument("b", argv[optind + 1]);
    } else if (argc != optind) {
        warnx("give both a and b, or neither");
        usage(stderr, exit_usage);
    }
    return options;
}

MyAllocator open_allocator(const Options &options)
{
    try {
        return {options.block_size, options.heap_size, options.chosen->flags};
    } catch (const std::exception &) { // libmem has said why.
        errx(exit_usage, "cannot open a %s heap with -b %zu and -s %zu", options.chosen->name,
             options.block_size, options.heap_size);
    }
}

void measure(const Options &options, MyAllocator &allocator, Ackermann &ackermann)
{
    const GlobalNew replaced(allocator);
    const auto start = std::chrono::steady_clock::now();
    const long value = ackermann.compute(options.a, options.b);
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;

    const mem_stats stats = allocator.Stats();
    std::printf("A(%ld, %ld) = %ld\n", options.a, options.b, value);
    std::printf("allocations: %ld, at most %ld live\n", allocator.Allocations(),
                ackermann.deepest());
    std::printf("heap: %s, at most %ld of %ld bytes used\n", options.chosen->name,
                stats.peak_used_bytes, stats.capacity);
    std::printf("time: %.6f s, %.1f ns per allocation\n", time.count(),
                time.count() * std::nano::den / static_cast<double>(allocator.Allocations()));
}

} // namespace

int main(int argc, char **argv)
{
    const Options options = parse_options(argc, argv);
    MyAllocator allocator = open_allocator(options);
    Ackermann ackermann;
    try {
        measure(options, allocator, ackermann);
        return EXIT_SUCCESS;
    } catch (const std::bad_alloc &) {
        warnx("the heap ran out of memory after %ld allocation%s, so there is no value and no "
              "time; try a larger -s",
              allocator.Allocations(), allocator.Allocations() == 1 ? "" : "s");
    } catch (const Ackermann::TooDeep &) {
        warnx("the stack ran out %ld calls deep; try smaller arguments, or raise ulimit -s",
              ackermann.deepest());
    } catch (const Ackermann::Overwritten &) {
        warnx("an array was overwritten while it was live");
    } catch (const std::exception &error) {
        warnx("%s", error.what());
    }
    return EXIT_FAILURE;
}
