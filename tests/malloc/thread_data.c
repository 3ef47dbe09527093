/* A plugin with more thread-local data than the loader has set aside, so that it must allocate. */
static _Thread_local char data[100000];

char *thread_data(void);

char *thread_data(void)
{
    return data;
}
