/* libFuzzer's way into the models of the interface. */
#include "fuzz/api_crowd.h"
#include "fuzz/api_model.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    run_model(data, size);
    run_crowd(data, size);
    return 0;
}
