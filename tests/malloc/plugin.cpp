// Brings the C++ runtime into a C program, and there uses up the budget to the last block.
#include <exception>
#include <new>

namespace
{

struct Link {
    Link *next;
};

Link *newest;
void *reserve;

void free_reserve()
{
    operator delete(reserve);
    reserve = nullptr;
    std::set_new_handler(nullptr);
}

} // namespace

extern "C" bool runs_out_properly()
{
    // The loader allocates the runtime's thread-local data at its first use, and dies if it cannot.
    std::current_exception();
    reserve = operator new(100000);
    std::set_new_handler(free_reserve);
    long n_after_handler = 0;
    try {
        for (;; n_after_handler += reserve == nullptr)
            newest = new Link{newest};
    } catch (const std::bad_alloc &) {
        return n_after_handler > 1000;
    }
}
