/* libFuzzer's way into the model of the interface. */
#include "fuzz/api_model.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    run_model(data, size);
    return 0;
}
