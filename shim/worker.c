/* Starting Go in a worker. */
#include "startup.h"

#include "ap_mpm.h"
#include "apr_optional.h"
#include "http_main.h"

#include <sys/prctl.h>

APLOG_USE_MODULE(shibgo);

static shibgo_library worker;
static int worker_started;

/* As in mod_http2.h, which an httpd without that module may lack. */
APR_DECLARE_OPTIONAL_FN(void, http2_get_num_workers, (server_rec *server, int *least, int *most));

static int offers_http2(server_rec *server)
{
    for (; server; server = server->next) {
        if (ap_is_allowed_protocol(NULL, NULL, server, "h2") || ap_is_allowed_protocol(NULL, NULL, server, "h2c"))
            return 1;
    }
    return 0;
}

/* mod_http2 runs requests on threads of its own, beside those of the MPM. Under prefork it is off. */
static int count_http2_threads(server_rec *server, int threads)
{
    APR_OPTIONAL_FN_TYPE(http2_get_num_workers) *ask = APR_RETRIEVE_OPTIONAL_FN(http2_get_num_workers);
    if (!ask || threads <= 1 || !offers_http2(server))
        return 0;
    int least = 0, most = 0;
    ask(server, &least, &most);
    return most;
}

/* Go's monitor thread wakes every 20 µs after each call, which costs more than the call itself. It
 * inherits the timer slack of the thread that loads Go. Prefork has a monitor for each request in flight. */
static const char *load_with_slow_monitor(apr_pool_t *pool, int threads)
{
    enum { MILLISECOND = 1000 * 1000 };
    unsigned long slack = threads > 1 ? 5 * MILLISECOND : 40 * MILLISECOND;
    unsigned long before = (unsigned long)prctl(PR_GET_TIMERSLACK);
    prctl(PR_SET_TIMERSLACK, slack);
    const char *error = shibgo_load_on_one_cpu(pool, &worker);
    prctl(PR_SET_TIMERSLACK, before);
    return error;
}

void shibgo_start_worker(apr_pool_t *pchild, server_rec *server)
{
    int threads = 1, processes = 1;
    ap_mpm_query(AP_MPMQ_MAX_THREADS, &threads);
    ap_mpm_query(AP_MPMQ_MAX_DAEMONS, &processes);
    int http2_threads = count_http2_threads(server, threads);
    const char *error = load_with_slow_monitor(pchild, threads);
    if (!error) {
        shibgo_share_relro(worker.start);
        worker_started = worker.start(shibgo_snapshot(), threads, http2_threads, processes, shibgo_log, shibgo_audit_log());
    }
    if (!worker_started)
        ap_log_error(APLOG_MARK, APLOG_CRIT, 0, server, "this worker refuses all requests: %s", error ? error : "it could not start");
}

/* Returns NULL in a worker that has no working Go. */
const shibgo_library *shibgo_worker(void)
{
    return worker_started ? &worker : NULL;
}

/* For lines that belong to no request. */
void shibgo_log(int level, const char *line)
{
    ap_log_error(APLOG_MARK, level, 0, ap_server_conf, "%s", line);
}
