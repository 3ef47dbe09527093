/* The least that LD_AUDIT accepts. With it the loader calls malloc before any constructor. */
#include <link.h>

unsigned int la_version(unsigned int version)
{
    return version;
}
