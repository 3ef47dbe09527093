/* What a plugin has of its own: more thread-local data than dlopen keeps static room for. */

_Thread_local char plugin_scratch[4096];

char *plugin_thread_data(void)
{
    return plugin_scratch;
}
