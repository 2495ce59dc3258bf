/* The keeper: one unprivileged child that refreshes metadata and sweeps the store. */
#include "shibgo.h"

#include <errno.h>
#include <signal.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "ap_listen.h"
#include "ap_mpm.h"
#include "mpm_common.h"

APLOG_USE_MODULE(shibgo);

typedef struct {
    apr_proc_t process;
    apr_pool_t *pconf;
    server_rec *server;
} keeper;

static int spawn(keeper *self, unsigned delay);

static void be_keeper(const keeper *self, pid_t parent, unsigned delay)
{
    /* The parent's handlers would only set flags that nobody reads here. */
    signal(SIGTERM, SIG_DFL);
    signal(SIGHUP, SIG_DFL);
    signal(AP_SIG_GRACEFUL, SIG_IGN);
    signal(AP_SIG_GRACEFUL_STOP, SIG_IGN);
    ap_close_listeners();
    if (ap_run_drop_privileges(self->pconf, self->server) != OK)
        return;
    prctl(PR_SET_NAME, "shibgo-keeper");
    prctl(PR_SET_PDEATHSIG, SIGKILL); /* only now: changing the user clears it */
    if (getppid() != parent)
        return;
    sleep(delay);

    shibgo_library library;
    const char *error = shibgo_load_library(self->pconf, &library);
    if (error)
        ap_log_error(APLOG_MARK, APLOG_CRIT, 0, self->server, "the keeper cannot start: %s", error);
    else
        library.keep(shibgo_snapshot(), shibgo_log, shibgo_audit_log());
}

static void watch(int reason, void *data, apr_wait_t status)
{
    keeper *self = data;
    if (reason == APR_OC_REASON_RESTART)
        apr_proc_other_child_unregister(self);
    if (reason != APR_OC_REASON_DEATH && reason != APR_OC_REASON_LOST)
        return;
    apr_proc_other_child_unregister(self);
    int state = AP_MPMQ_STOPPING;
    ap_mpm_query(AP_MPMQ_MPM_STATE, &state);
    if (state != AP_MPMQ_STOPPING) {
        ap_log_error(APLOG_MARK, APLOG_ERR, 0, self->server, "the keeper died (wait status %d), and is restarted", status);
        spawn(self, 1); /* the pause keeps one that cannot start from spinning */
    }
}

static int spawn(keeper *self, unsigned delay)
{
    pid_t parent = getpid(), child = fork();
    if (child < 0) {
        ap_log_error(APLOG_MARK, APLOG_CRIT, errno, self->server, "cannot start the keeper");
        return HTTP_INTERNAL_SERVER_ERROR;
    }
    if (child == 0) {
        be_keeper(self, parent, delay);
        _exit(EXIT_FAILURE);
    }
    self->process.pid = child;
    apr_proc_other_child_register(&self->process, watch, self, NULL, self->pconf);
    return OK;
}

int shibgo_start_keeper(apr_pool_t *pconf, server_rec *server)
{
    keeper *self = apr_pcalloc(pconf, sizeof *self);
    self->pconf = pconf;
    self->server = server;
    int status = spawn(self, 0);
    /* The keeper has nothing to finish, and after a gentler signal APR would hold up each reload for 47 ms. */
    if (status == OK)
        apr_pool_note_subprocess(pconf, &self->process, APR_KILL_ALWAYS);
    return status;
}
