/* What the parts of the C shim share. The shim translates; Go decides. */
#ifndef SHIBGO_H
#define SHIBGO_H

#include <stdatomic.h>

#include "httpd.h"

#include "apr_hash.h"
#include "apr_strings.h"
#include "http_config.h"
#include "http_core.h"
#include "http_log.h"
#include "http_protocol.h"
#include "http_request.h"

#include "../bridge/bridge.h"

extern module AP_MODULE_DECLARE_DATA shibgo_module;

#pragma GCC visibility push(hidden)

/* aliases.c */

void shibgo_add_aliases(apr_pool_t *pconf);
void shibgo_take_log_levels(apr_pool_t *pconf, server_rec *main_server);
int shibgo_has_rival(void);

/* audit.c */

const char *shibgo_set_audit_log(cmd_parms *cmd, void *unused, const char *value);
shibgo_audit_fn shibgo_audit_log(void);

/* body.c */

typedef struct {
    shibgo_body_state state;
    shibgo_str text;
    int has_turn;
} shibgo_body;

void shibgo_register_body_hooks(void);
int shibgo_read_body(request_rec *r, size_t limit, shibgo_body *body);
void shibgo_release_body(const shibgo_body *body);

/* cache.c */

void shibgo_register_cache_hooks(void);
void shibgo_keep_from_cache(request_rec *r);
void shibgo_keep_exception_from_cache(request_rec *r);

/* settings.c */

typedef struct shibgo_settings shibgo_settings;

typedef struct {
    const shibgo_settings *from;
    const shibgo_setting *first;
    size_t count;
} shibgo_setting_list;

void shibgo_add_setting(apr_pool_t *pool, shibgo_settings **section, shibgo_setting setting);
shibgo_settings *shibgo_merge_settings(apr_pool_t *pool, shibgo_settings *outer, shibgo_settings *inner);
shibgo_setting_list shibgo_list_settings(apr_pool_t *pool, const shibgo_settings *settings);

/* config.c */

enum { SHIBGO_UNSET = -1 };

typedef struct {
    shibgo_settings *settings;   /* may be NULL */
    shibgo_str auth_type_source; /* empty where no AuthType was written, not even None */
    shibgo_str require_source;   /* the first Require lines in force, for traces */
    int require_count;
    int grants_all; /* `Require all granted` is the only one */
    int disable, basic_hijack, use_environment, use_headers, expire_redirects, mapper_authz;
} shibgo_dir_config;

typedef struct {
    const char *scheme, *site_id;
    int compat_valid_user;
    apr_array_header_t *aliases; /* for files.c; may be NULL */
    int has_directives;          /* these two are for proxied.c */
    atomic_char *has_claims;
} shibgo_server_config;

extern const command_rec shibgo_directives[];
void *shibgo_create_dir_config(apr_pool_t *pool, char *path);
void *shibgo_merge_dir_config(apr_pool_t *pool, void *outer, void *inner);
void *shibgo_create_server_config(apr_pool_t *pool, server_rec *server);
void *shibgo_merge_server_config(apr_pool_t *pool, void *outer, void *inner);

/* checker.c */

void shibgo_forget_facts(apr_pool_t *pconf);
int shibgo_run_checker(apr_pool_t *pconf, server_rec *server, shibgo_check_mode mode);
int shibgo_may_apply(const char *path);
shibgo_str shibgo_snapshot(void);

/* facts.c */

const char *shibgo_source(const cmd_parms *cmd);
void shibgo_note_directive(const cmd_parms *cmd, const char *name, const char *const *args, size_t count);

/* files.c */

void shibgo_note_alias(const cmd_parms *cmd, const char *first, const char *second);
void shibgo_note_proxy_pass(const cmd_parms *cmd, const char *args);
const apr_array_header_t *shibgo_paths_of_file(request_rec *r);

/* hooks.c */

void shibgo_register_request_hooks(void);
shibgo_verdict shibgo_settle(request_rec *r);

/* keeper.c */

int shibgo_start_keeper(apr_pool_t *pconf, server_rec *server);

/* library.c */

typedef struct {
    int (*check)(shibgo_check_mode mode, const shibgo_fact *facts, size_t count, shibgo_records *out);
    int (*start)(shibgo_str snapshot, int threads, int http2_threads, int processes, shibgo_log_fn log,
                 shibgo_audit_fn audit);
    void (*keep)(shibgo_str snapshot, shibgo_log_fn log, shibgo_audit_fn audit);
    void (*decide)(const shibgo_request *request, shibgo_decision *decision);
    shibgo_authorization (*authorize)(const shibgo_request *request, const shibgo_fact *rule, shibgo_records *out);
    void (*denied)(const shibgo_request *request, int status, const shibgo_fact *judged, size_t count,
                   shibgo_decision *decision);
} shibgo_library;

void shibgo_find_library(apr_pool_t *pconf);
const char *shibgo_load_library(apr_pool_t *pool, shibgo_library *library);

/* negotiation.c */

void shibgo_register_negotiation_hooks(void);

/* proxied.c */

void shibgo_register_proxy_hooks(void);
void shibgo_note_host(const cmd_parms *cmd);
void shibgo_note_claim(const request_rec *r);
int shibgo_may_be_proxy_only(const server_rec *server);
int shibgo_is_proxied(request_rec *r);

/* records.c */

typedef struct {
    shibgo_record_kind kind;
    const char *name, *value;
    size_t value_size;
} shibgo_record;

int shibgo_next_record(shibgo_records *rest, shibgo_record *record);
void shibgo_keep_records(apr_pool_t *pool, shibgo_records *records, const char *lent);

/* onecpu.c */

const char *shibgo_load_on_one_cpu(apr_pool_t *pool, shibgo_library *library);

/* relro.c */

void shibgo_offer_relro(apr_pool_t *pconf);
void shibgo_share_relro(const void *inside_library);

/* state.c */

enum { SHIBGO_MAX_JUDGED = 8 };

/* What we know about one request. */
typedef struct {
    shibgo_decision decision; /* SHIBGO_LATER until Go has decided */
    shibgo_phase phase;       /* in which it did */
    const char *target;       /* these two are what Go was told; NULL until it is asked */
    shibgo_setting_list settings;
    const char *cookie; /* with the session's, if the browser sent one */
    char *user;         /* the session's, or NULL */
    char *foreign_user; /* another module's, while it is kept from the Require lines */
    int offered_authn;  /* httpd has called our check_authn */
    int after_authn;    /* some module has authenticated the request */
    int headers_checked;
    const apr_table_t *sent_headers; /* all, if some are kept from the Require lines; else NULL */
    const apr_array_header_t *exported; /* a copy of the variables, once ours were set; else NULL */
    int has_filters; /* httpd has started them, for a handler */
    int subrequests_answered;
    int negotiating, trying_route; /* for subrequests to know what they are for */
    const shibgo_decision *withheld; /* our reply to a negotiated variant, or NULL */
    apr_array_header_t *trace;       /* of lines, while this request explains a subrequest */
    int authorizing;                 /* these three are for denied.c */
    const shibgo_fact *judged[SHIBGO_MAX_JUDGED];
    size_t judged_count;
} shibgo_state;

extern char shibgo_nobody[];
shibgo_state *shibgo_state_of(const request_rec *r);
shibgo_state *shibgo_make_state(request_rec *r);
shibgo_verdict shibgo_verdict_of(const request_rec *r);
int shibgo_names_session(const char *cookies);
int shibgo_keep_cookies(request_rec *r);
int shibgo_is_traced(const request_rec *r);
void shibgo_trace(request_rec *r, const char *line);
shibgo_decision shibgo_ask_ahead(request_rec *r);

/* headers.c */

int shibgo_hide_client_headers(request_rec *r);

/* request.c */

int shibgo_may_concern(request_rec *r);
void shibgo_describe(request_rec *r, shibgo_phase phase, shibgo_request *request);
shibgo_state *shibgo_decide(request_rec *r, shibgo_phase phase);
int shibgo_is_claimed(request_rec *r);

/* denied.c */

void shibgo_note_judged(request_rec *r, const shibgo_fact *rule);
int shibgo_watch_authorization(request_rec *r, shibgo_state *state);

/* reply.c */

void shibgo_write_log(request_rec *r, shibgo_records records);
void shibgo_apply(request_rec *r, shibgo_state *state);
void shibgo_export(request_rec *r, const shibgo_decision *decision);
void shibgo_export_from_before_redirect(request_rec *r);
int shibgo_reply(request_rec *r, const shibgo_decision *decision);

/* require.c */

void shibgo_register_providers(apr_pool_t *pconf);

/* user.c */

int shibgo_hide_foreign_user(request_rec *r);
void shibgo_impose_user(request_rec *r, shibgo_state *state);
void shibgo_restore_user(request_rec *r);

/* worker.c */

void shibgo_start_worker(apr_pool_t *pchild, server_rec *server);
const shibgo_library *shibgo_worker(void);
void shibgo_log(int level, const char *line);

#pragma GCC visibility pop

static inline int shibgo_is_authn(shibgo_phase phase)
{
    return phase == SHIBGO_AUTHN || phase == SHIBGO_UNCLAIMED;
}

static inline shibgo_str shibgo_text(const char *text)
{
    return (shibgo_str){text, text ? strlen(text) : 0};
}

/* Workers inherit the parent's addresses. This one also holds in a module's copy of the server_rec. */
static inline uint64_t shibgo_host_id(const server_rec *server)
{
    return (uintptr_t)server->module_config;
}

static inline const shibgo_dir_config *shibgo_dir_config_of(const request_rec *r)
{
    return ap_get_module_config(r->per_dir_config, &shibgo_module);
}

static inline const shibgo_server_config *shibgo_server_config_of(const server_rec *server)
{
    return ap_get_module_config(server->module_config, &shibgo_module);
}

#endif
