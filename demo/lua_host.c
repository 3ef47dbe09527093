/*
 * Three Lua 5.4 states, each with a heap as its hard budget. One runs out: it gets an ordinary Lua
 * error and carries on, and the others never notice.
 */
#include <libmem.h>

#include <err.h>
#include <lauxlib.h>
#include <lualib.h>
#include <stdlib.h>

enum { KIB = 1024 };

static struct tenant {
    const char *name;
    long budget;
    const char *first_job, *second_job;
    int heap;
    lua_State *lua;
} tenants[] = {
    {.name = "squares",
     .budget = 256 * KIB,
     .first_job = "t = {} for i = 1, 1000 do t[i] = i * i end return #t .. ' squares stored'",
     .second_job = "local s = 0 for _, v in ipairs(t) do s = s + v end return 'sum ' .. s"},
    {.name = "greedy",
     .budget = 128 * KIB,
     .first_job = "local t = {} for i = 1, math.huge do t[i] = ('x'):rep(100) .. i end",
     .second_job = "return ('still here'):upper()"},
    {.name = "strings",
     .budget = 512 * KIB,
     .first_job = "w = {} for i = 1, 2000 do w[i] = 'w' .. i end return #w .. ' words stored'",
     .second_job = "return #table.concat(w) .. ' letters'"},
};

enum { N_TENANTS = sizeof tenants / sizeof tenants[0] };

/* Lua asks for exactly what memrealloc does: NULL allocates, and a size of 0 frees. */
static void *reallocate(void *context, void *block, size_t old_size, size_t new_size)
{
    (void)old_size;
    const struct tenant *tenant = context;
    if (new_size > (size_t)tenant->budget)
        return NULL; /* It might not even fit in a long. */
    return memrealloc(tenant->heap, block, (long)new_size);
}

static int open_libraries(lua_State *lua)
{
    luaL_openlibs(lua);
    return 0;
}

static void start(struct tenant *tenant)
{
    tenant->heap = meminit(tenant->budget, MEM_TLSF | MEM_UNSHARED, 0, NULL);
    if (tenant->heap < 0 || !(tenant->lua = lua_newstate(reallocate, tenant)))
        errx(EXIT_FAILURE, "%s: cannot start", tenant->name);

    /* Whatever allocates runs under lua_pcall, or a full heap would end the process. */
    lua_pushcfunction(tenant->lua, open_libraries);
    if (lua_pcall(tenant->lua, 0, 0, 0) != LUA_OK)
        errx(EXIT_FAILURE, "%s: the budget is too small for Lua's libraries", tenant->name);
}

static void run(struct tenant *tenant, const char *job)
{
    int status = luaL_loadstring(tenant->lua, job);
    if (status == LUA_OK)
        status = lua_pcall(tenant->lua, 0, 1, 0);

    struct mem_stats stats;
    memstats(tenant->heap, &stats);
    printf("%-8s %3ld of %3ld KiB  %s%s\n", tenant->name, stats.used_bytes / KIB,
           stats.capacity / KIB, status == LUA_OK ? "" : "error: ", lua_tostring(tenant->lua, -1));
    lua_pop(tenant->lua, 1);
    lua_gc(tenant->lua, LUA_GCCOLLECT);
}

static void stop(struct tenant *tenant)
{
    lua_close(tenant->lua);
    struct mem_stats stats;
    if (memcheck(tenant->heap) != 0 || memstats(tenant->heap, &stats) != 0)
        exit(EXIT_FAILURE);
    printf("%-8s closed: %ld blocks left, %ld request%s refused\n", tenant->name, stats.used_blocks,
           stats.failed_requests, stats.failed_requests == 1 ? "" : "s");
    memdestroy(tenant->heap);
}

int main(void)
{
    for (int i = 0; i < N_TENANTS; i++)
        start(&tenants[i]);
    for (int i = 0; i < N_TENANTS; i++)
        run(&tenants[i], tenants[i].first_job);
    for (int i = 0; i < N_TENANTS; i++)
        run(&tenants[i], tenants[i].second_job);
    for (int i = 0; i < N_TENANTS; i++)
        stop(&tenants[i]);
    return 0;
}
