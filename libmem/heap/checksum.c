#include "heap/checksum.h"

uint32_t mem_checksum(const void *bytes, size_t size)
{
    return checksum_of_bytes(bytes, size);
}
