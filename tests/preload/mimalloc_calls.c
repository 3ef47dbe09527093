#include <mimalloc.h>

int main(void)
{
    mi_free(mi_malloc(1));
}
