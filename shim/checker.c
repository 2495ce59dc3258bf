/* The checker: a short-lived child that loads Go, reads the XML and the root-only keys,
 * and sends back messages, the gate and a snapshot that workers inherit. */
#include "shibgo.h"

#include <errno.h>
#include <sys/wait.h>
#include <unistd.h>

#include "apr_lib.h"
#include "http_main.h"
#include "unixd.h"

APLOG_USE_MODULE(shibgo);

/* One generation's; httpd's parent fills them in before it forks any worker. */
static apr_array_header_t *facts;
static apr_hash_t *gate;
static int gate_is_open;
static shibgo_str snapshot;

void shibgo_forget_facts(apr_pool_t *pconf)
{
    facts = apr_array_make(pconf, 16, sizeof(shibgo_fact));
    gate = apr_hash_make(pconf);
    gate_is_open = 1;
    snapshot = shibgo_text(NULL);
}

void shibgo_add_fact(const char *name, const char *source, const char *const *args, size_t count)
{
    APR_ARRAY_PUSH(facts, shibgo_fact) = (shibgo_fact){name, source, apr_pmemdup(facts->pool, args, count * sizeof *args), count};
}

/* What stands in a .htaccess file is checked when a request meets it. */
void shibgo_note_directive(const cmd_parms *cmd, const char *name, const char *const *args, size_t count)
{
    if (ap_state_query(AP_SQ_MAIN_STATE) != AP_SQ_MS_RUN_MPM)
        shibgo_add_fact(name, shibgo_source(cmd), args, count);
}

static void add_server_facts(apr_pool_t *pool, const server_rec *server)
{
    const shibgo_server_config *config = shibgo_server_config_of(server);
    const core_dir_config *core = ap_get_core_module_config(server->lookup_defaults);
    const char *source = server->defn_name ? apr_psprintf(pool, "%s:%u", server->defn_name, server->defn_line_number) : "";
    apr_array_header_t *args = apr_array_make(pool, 4, sizeof(const char *));
    APR_ARRAY_PUSH(args, const char *) = core->use_canonical_name == USE_CANONICAL_NAME_ON ? "on" : "off";
    APR_ARRAY_PUSH(args, const char *) = config->site_id ? config->site_id : "";
    APR_ARRAY_PUSH(args, const char *) = server->server_hostname ? server->server_hostname : "";
    if (server->names)
        apr_array_cat(args, server->names);
    if (server->wild_names)
        apr_array_cat(args, server->wild_names);
    shibgo_add_fact("server", source, (const char *const *)args->elts, (size_t)args->nelts);
}

static void add_httpd_facts(apr_pool_t *pool, const server_rec *main_server)
{
    const char *args[] = {ap_server_root, ap_runtime_dir_relative(pool, "shibgo"),
                          apr_ltoa(pool, ap_unixd_config.user_id), apr_ltoa(pool, ap_unixd_config.group_id)};
    shibgo_add_fact("httpd", "", args, sizeof args / sizeof *args);
    for (const server_rec *server = main_server; server; server = server->next)
        add_server_facts(pool, server);
}

static int be_checker(apr_pool_t *pool, server_rec *server, shibgo_check_mode mode, int pipe_fd)
{
    shibgo_library library;
    const char *error = shibgo_load_library(pool, &library);
    if (error) {
        ap_log_error(APLOG_MARK, APLOG_CRIT, 0, server, "%s", error);
        return 0;
    }
    add_httpd_facts(pool, server);
    shibgo_records out = {NULL, 0};
    int sound = library.check(mode, (const shibgo_fact *)facts->elts, (size_t)facts->nelts, &out);
    FILE *parent = fdopen(pipe_fd, "w");
    return parent && (!out.size || fwrite(out.data, out.size, 1, parent) == 1) && fclose(parent) == 0 && sound;
}

static shibgo_records read_all(apr_pool_t *pool, int fd)
{
    size_t room = 32 * 1024;
    shibgo_records all = {apr_palloc(pool, room), 0};
    for (;;) {
        if (all.size == room)
            all.data = memcpy(apr_palloc(pool, room *= 2), all.data, all.size);
        ssize_t got = read(fd, all.data + all.size, room - all.size);
        if (got > 0)
            all.size += (size_t)got;
        else if (got == 0 || errno != EINTR)
            return all;
    }
}

static void take_records(shibgo_records records, server_rec *server, shibgo_check_mode mode)
{
    for (shibgo_record record; shibgo_next_record(&records, &record);) {
        if (record.kind == SHIBGO_LOG && mode == SHIBGO_PREPARE)
            ap_log_error(APLOG_MARK, *record.name - '0', 0, server, "%s", record.value);
        else if (record.kind == SHIBGO_LOG && *record.name - '0' <= APLOG_WARNING)
            ap_log_error(APLOG_MARK, APLOG_STARTUP | APLOG_WARNING, 0, NULL, "mod_shibgo: %s", record.value);
        else if (record.kind == SHIBGO_GATE)
            apr_hash_set(gate, record.value, (apr_ssize_t)record.value_size, record.value);
        else if (record.kind == SHIBGO_SNAPSHOT)
            snapshot = (shibgo_str){record.value, record.value_size};
    }
    gate_is_open = apr_hash_get(gate, "", 0) != NULL;
}

int shibgo_run_checker(apr_pool_t *pconf, server_rec *server, shibgo_check_mode mode)
{
    int ends[2], status = -1;
    pid_t child = pipe(ends) == 0 ? fork() : -1;
    if (child < 0) {
        ap_log_error(APLOG_MARK, APLOG_CRIT, errno, server, "cannot start the process that checks the configuration");
        return HTTP_INTERNAL_SERVER_ERROR;
    }
    if (child == 0) {
        close(ends[0]);
        _exit(be_checker(pconf, server, mode, ends[1]) ? EXIT_SUCCESS : EXIT_FAILURE);
    }
    close(ends[1]);
    take_records(read_all(pconf, ends[0]), server, mode);
    close(ends[0]);
    while (waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    if (status == 0)
        return OK;
    ap_log_error(APLOG_MARK, APLOG_CRIT, 0, server, "mod_shibgo cannot start, for the reasons above");
    return HTTP_INTERNAL_SERVER_ERROR;
}

/* Says whether the RequestMap or a handler may concern this path. Only a plain
 * path whose first segment Go did not list is certain not to. */
int shibgo_may_apply(const char *path)
{
    char segment[64];
    size_t size = 0;
    if (gate_is_open || !path || path[0] != '/')
        return 1;
    const char *at = path + 1;
    for (; *at && *at != '/' && *at != ';' && *at != '?'; at++) {
        if (size == sizeof segment)
            return 1;
        segment[size++] = (char)apr_tolower(*at);
    }
    for (at = path; *at && *at != '?'; at++) {
        if (*at == '%' || *at == '#' || (*at == '/' && (at[1] == '.' || at[1] == '/')))
            return 1;
    }
    return size && apr_hash_get(gate, segment, (apr_ssize_t)size);
}

shibgo_str shibgo_snapshot(void)
{
    return snapshot;
}
