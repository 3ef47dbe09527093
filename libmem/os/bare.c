#include "os/os.h"

__attribute__((weak)) void mem_port_lock(void) {}

__attribute__((weak)) void mem_port_unlock(void) {}

bool mem_gate_enter(struct mem_gate *gate)
{
    mem_port_lock();
    bool was_taken = gate->taken;
    gate->taken = true;
    mem_port_unlock();
    return !was_taken;
}

void mem_gate_leave(struct mem_gate *gate)
{
    mem_port_lock();
    gate->taken = false;
    mem_port_unlock();
}
