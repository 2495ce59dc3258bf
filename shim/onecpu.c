/* Starting Go with one processor. Go makes one for each CPU that it may use at its start. To change
 * their number later, it waits for each of them to stop, which the timer slack makes slow, and it
 * wastes the memory that they have touched. It reads only the environment that httpd was started
 * with, so GOMAXPROCS cannot be set here. Instead it is shown a single CPU until it has started. */
#include "shibgo.h"

#include <dirent.h>
#include <sched.h>

/* Gives the usual CPUs to each thread that has only the one. Returns whether there was any. */
static int release_threads(DIR *threads, const cpu_set_t *one, const cpu_set_t *usual)
{
    int released = 0;
    rewinddir(threads);
    for (const struct dirent *entry; (entry = readdir(threads));) {
        pid_t thread = atoi(entry->d_name);
        cpu_set_t its;
        if (thread <= 0 || sched_getaffinity(thread, sizeof its, &its) != 0 || !CPU_EQUAL(&its, one))
            continue;
        if (sched_setaffinity(thread, sizeof *usual, usual) == 0)
            released = 1;
    }
    return released;
}

/* Where anything is missing, such as /proc, Go starts as it usually does. */
const char *shibgo_load_on_one_cpu(apr_pool_t *pool, shibgo_library *library)
{
    cpu_set_t one, usual;
    int cpu = sched_getcpu();
    if (cpu < 0 || sched_getaffinity(0, sizeof usual, &usual) != 0 || CPU_COUNT(&usual) == 1)
        return shibgo_load_library(pool, library);
    DIR *threads = opendir("/proc/self/task");
    if (!threads)
        return shibgo_load_library(pool, library);

    CPU_ZERO(&one);
    CPU_SET(cpu, &one);
    sched_setaffinity(0, sizeof one, &one);
    const char *error = shibgo_load_library(pool, library);
    sched_setaffinity(0, sizeof usual, &usual);
    /* A thread may make another before it is released. The bound is for CPUs that go away meanwhile. */
    for (int round = 0; round < 10 && release_threads(threads, &one, &usual); round++)
        continue;
    closedir(threads);
    return error;
}
