/* Sharing the library's relocated constants between workers. The loader gives each worker
 * over 1 MB of them to itself, and under prefork there are hundreds of workers. Forked from one
 * parent, they all compute the same bytes. So the first one puts its copy in a sealed memory
 * file, and each maps that file over its own copy if, and only if, the two are equal. */
#include "shibgo.h"

#include <fcntl.h>
#include <link.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "ap_mpm.h"

enum { SEALS = F_SEAL_WRITE | F_SEAL_SHRINK | F_SEAL_GROW };

static int shared_fd = -1;

typedef struct {
    uintptr_t inside; /* any address in the library */
    char *start;
    size_t size;
} region;

static apr_status_t close_shared(void *unused)
{
    (void)unused;
    close(shared_fd);
    shared_fd = -1;
    return APR_SUCCESS;
}

/* A threaded server has too few workers to pay for the millisecond that sharing adds to their start. */
void shibgo_offer_relro(apr_pool_t *pconf)
{
    int threads = 1;
    ap_mpm_query(AP_MPMQ_MAX_THREADS, &threads);
    if (threads > 1)
        return;
    shared_fd = memfd_create("shibgo-relro", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (shared_fd >= 0)
        apr_pool_cleanup_register(pconf, NULL, close_shared, apr_pool_cleanup_null);
}

/* Finds the whole pages of the segment that the loader has made read-only. */
static int find_relro(struct dl_phdr_info *object, size_t size, void *data)
{
    (void)size;
    region *found = data;
    uintptr_t page = (uintptr_t)sysconf(_SC_PAGESIZE), start = 0, end = 0;
    int is_library = 0;
    for (const ElfW(Phdr) *segment = object->dlpi_phdr; segment < object->dlpi_phdr + object->dlpi_phnum; segment++) {
        uintptr_t at = object->dlpi_addr + segment->p_vaddr;
        if (segment->p_type == PT_LOAD && found->inside - at < segment->p_memsz)
            is_library = 1;
        if (segment->p_type == PT_GNU_RELRO)
            start = (at + page - 1) & -page, end = (at + segment->p_memsz) & -page;
    }
    if (is_library && start < end)
        found->start = (char *)start, found->size = end - start;
    return is_library;
}

static int is_sealed(void)
{
    int seals = fcntl(shared_fd, F_GET_SEALS);
    return seals >= 0 && (seals & SEALS) == SEALS;
}

/* Any failure leaves the worker with its own copy, which costs only memory. */
void shibgo_share_relro(const void *inside_library)
{
    region own = {.inside = (uintptr_t)inside_library};
    if (shared_fd < 0 || !dl_iterate_phdr(find_relro, &own) || !own.size)
        return;
    if (lockf(shared_fd, F_LOCK, 0) == 0 && !is_sealed() && pwrite(shared_fd, own.start, own.size, 0) == (ssize_t)own.size)
        fcntl(shared_fd, F_ADD_SEALS, SEALS);

    struct stat file;
    void *shared = MAP_FAILED;
    if (is_sealed() && fstat(shared_fd, &file) == 0 && (size_t)file.st_size == own.size)
        shared = mmap(NULL, own.size, PROT_READ, MAP_PRIVATE, shared_fd, 0);
    close_shared(NULL); /* which releases the lock */
    if (shared == MAP_FAILED)
        return;
    if (memcmp(shared, own.start, own.size) != 0 || mremap(shared, own.size, own.size, MREMAP_MAYMOVE | MREMAP_FIXED, own.start) == MAP_FAILED)
        munmap(shared, own.size);
}
