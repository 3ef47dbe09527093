// Containers: a cache of records, kept as C++ programs keep one. A step adds a record, indexes it
// twice, and evicts the oldest.
extern "C" {
#include "workload/workload.h"
}

#include <err.h>

#include <cstdlib>
#include <list>
#include <map>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

namespace
{

constexpr std::size_t bytes_for_a_field = 64;

struct Record {
    long number = 0;
    std::string text;
    std::vector<std::string> fields;
};

class Cache
{
public:
    void add(long number, std::size_t size)
    {
        auto record = std::make_shared<Record>();
        record->number = number;
        record->text.assign(size, 'x');
        for (std::size_t length = size; length >= bytes_for_a_field; length -= bytes_for_a_field)
            record->fields.push_back(record->text.substr(0, length / 4));
        by_number.emplace(number, record);
        by_size.emplace(std::make_pair(size, number), record);
        by_age.push_back(std::move(record));
    }

    void evict()
    {
        const Record &oldest = *by_age.front();
        if (!by_number.erase(oldest.number) || !by_size.erase({oldest.text.size(), oldest.number}))
            errx(EXIT_FAILURE, "record %ld was overwritten", oldest.number);
        by_age.pop_front();
    }

private:
    std::list<std::shared_ptr<Record>> by_age;
    std::unordered_map<long, std::shared_ptr<Record>> by_number;
    std::map<std::pair<std::size_t, long>, std::shared_ptr<Record>> by_size;
};

} // namespace

figure run_containers(const settings *settings)
{
    Cache cache;
    uint64_t state = 0;
    duration total = {}, start = clock_now();
    for (long step = 0; step < settings->steps; step++) {
        cache.add(step, random_size(random_next(&state)));
        if (step >= settings->live)
            cache.evict();
    }
    clock_add_since(&total, start);
    return figure_per_step(total, settings->steps);
}
