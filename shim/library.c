/* Loading the Go library. Go survives no fork and cannot be
 * unloaded, so httpd's parent never loads it: the checker, the keeper and each worker do. */
#include "startup.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

static const char *library_path;
static int library_fd = -1;

static apr_status_t close_library(void *unused)
{
    (void)unused;
    close(library_fd);
    library_fd = -1;
    return APR_SUCCESS;
}

/* The parent holds the file open, so that all workers of a generation run the library that
 * checked their configuration, even after an upgrade, and from a folder that they cannot enter. */
void shibgo_find_library(apr_pool_t *pconf)
{
    Dl_info self;
    const char *folder = dladdr(&library_fd, &self) ? ap_make_dirstr_parent(pconf, self.dli_fname) : "";
    library_path = apr_pstrcat(pconf, folder, "libshibgo.so", NULL);
    library_fd = open(library_path, O_RDONLY | O_CLOEXEC);
    if (library_fd >= 0)
        apr_pool_cleanup_register(pconf, NULL, close_library, apr_pool_cleanup_null);
}

const char *shibgo_library_path(void)
{
    return library_path;
}

/* Go's threads inherit the signal mask of the thread that loads it. */
static void *open_library(apr_pool_t *pool)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);

    void *handle = library_fd < 0 ? NULL : dlopen(apr_psprintf(pool, "/proc/self/fd/%d", library_fd), RTLD_NOW);
    if (!handle)
        handle = dlopen(library_path, RTLD_NOW);

    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return handle;
}

/* Returns NULL, or why the library cannot be used. */
const char *shibgo_load_library(apr_pool_t *pool, shibgo_library *library)
{
    void *handle = open_library(pool);
    if (!handle)
        return apr_psprintf(pool, "cannot load %s; libshibgo.so must lie beside mod_shibgo.so, readable by httpd's user", dlerror());

    int (*abi)(void) = dlsym(handle, "shibgo_go_abi");
    if (!abi || abi() != SHIBGO_ABI)
        return apr_psprintf(pool, "%s is not of the same release as mod_shibgo.so; install both again", library_path);
    library->check = dlsym(handle, "shibgo_go_check");
    library->start = dlsym(handle, "shibgo_go_start");
    library->keep = dlsym(handle, "shibgo_go_keep");
    library->decide = dlsym(handle, "shibgo_go_decide");
    library->authorize = dlsym(handle, "shibgo_go_authorize");
    library->denied = dlsym(handle, "shibgo_go_denied");
    return NULL;
}
