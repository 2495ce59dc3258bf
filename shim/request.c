/* Putting a request to Go: its facts, and the body or trace that Go may ask for. */
#include "shibgo.h"

APLOG_USE_MODULE(shibgo);

_Static_assert(sizeof(shibgo_header) == sizeof(apr_table_entry_t)
                   && offsetof(shibgo_header, value) == offsetof(apr_table_entry_t, val),
               "Go reads APR's table entries in place");

shibgo_state *shibgo_state_of(const request_rec *r)
{
    return ap_get_module_config(r->request_config, &shibgo_module);
}

/* The lines of the request that is explaining r, or NULL. */
static apr_array_header_t *trace_of(const request_rec *r)
{
    for (r = r->main; r; r = r->main) {
        const shibgo_state *state = shibgo_state_of(r);
        if (state && state->trace)
            return state->trace;
    }
    return NULL;
}

int shibgo_is_traced(const request_rec *r)
{
    return APLOGrdebug(r) || trace_of(r);
}

void shibgo_trace(request_rec *r, const char *line)
{
    apr_array_header_t *trace = trace_of(r);
    if (trace)
        APR_ARRAY_PUSH(trace, const char *) = apr_pstrdup(trace->pool, line);
    ap_log_rerror(APLOG_MARK, APLOG_DEBUG, 0, r, "%s", line);
}

/* After an earlier check, the attribute headers on a request are ours and not the client's. */
static int headers_were_checked(const request_rec *r)
{
    for (; r; r = r->prev ? r->prev : r->main) {
        const shibgo_state *state = shibgo_state_of(r);
        if (state && state->headers_checked)
            return 1;
    }
    return 0;
}

static unsigned flags_of(const request_rec *r, const shibgo_dir_config *config, const char *auth_type)
{
    return (r->main ? SHIBGO_SUBREQUEST : 0)
           | (shibgo_is_traced(r) ? SHIBGO_TRACE : 0)
           | (config->auth_type_source.n && !auth_type ? SHIBGO_AUTH_TYPE_NONE : 0)
           | (config->basic_hijack == 1 ? SHIBGO_BASIC_HIJACK : 0)
           | (config->use_headers == 1 ? SHIBGO_USE_HEADERS : 0)
           | (config->use_headers == 1 && headers_were_checked(r) ? SHIBGO_HEADERS_CHECKED : 0)
           | (config->use_environment == 0 ? SHIBGO_NO_ENVIRONMENT : 0)
           | (config->expire_redirects == 0 ? SHIBGO_CACHE_REDIRECTS : 0)
           | (config->mapper_authz == 0 ? SHIBGO_NO_MAPPER_AUTHZ : 0)
           | (r->user ? SHIBGO_HAS_USER : 0);
}

void shibgo_describe(request_rec *r, shibgo_phase phase, shibgo_request *request)
{
    const shibgo_dir_config *config = shibgo_dir_config_of(r);
    const shibgo_server_config *server = shibgo_server_config_of(r->server);
    const apr_array_header_t *headers = apr_table_elts(r->headers_in);
    const char *auth_type = config->auth_type_source.n ? ap_auth_type(r) : NULL;
    const request_rec *named = r;
    while (named->main && (!named->uri || named->uri[0] != '/')) /* a file that has no URL of its own */
        named = named->main;

    *request = (shibgo_request){
        .id = (uintptr_t)r,
        .phase = phase,
        .flags = flags_of(r, config, auth_type),
        .method = shibgo_text(r->method),
        .scheme = shibgo_text(server->scheme ? server->scheme : ap_http_scheme(r)),
        .host = shibgo_text(ap_get_server_name_for_url(r)),
        .port = ap_get_server_port(r),
        .server_port = r->server->port,
        .target = shibgo_text(named->unparsed_uri),
        .path = shibgo_text(named->uri),
        .query = shibgo_text(named->args),
        .client = shibgo_text(r->useragent_ip),
        .cookie = shibgo_text(apr_table_get(r->headers_in, "Cookie")),
        .site_id = shibgo_text(server->site_id),
        .auth_type = shibgo_text(auth_type),
        .auth_type_source = config->auth_type_source,
        .require_source = config->require_source,
        .headers = (const shibgo_header *)headers->elts,
        .header_count = (size_t)headers->nelts,
        .settings = config->settings ? (const shibgo_setting *)config->settings->elts : NULL,
        .setting_count = config->settings ? (size_t)config->settings->nelts : 0,
    };
}

/* Reads no more than the limit. Returns OK or an HTTP status. */
static int read_body(request_rec *r, size_t limit, shibgo_request *request)
{
    int status = ap_setup_client_block(r, REQUEST_CHUNKED_DECHUNK);
    request->body_state = SHIBGO_BODY_TOO_LARGE;
    if (status != OK || (apr_uint64_t)r->remaining > limit)
        return status;

    size_t size = 0, room = 16 * 1024;
    char *body = apr_palloc(r->pool, room);
    for (long got; (got = ap_get_client_block(r, body + size, room - size)) != 0;) {
        if (got < 0)
            return HTTP_BAD_REQUEST;
        if ((size += (size_t)got) > limit)
            return OK;
        if (size == room)
            body = memcpy(apr_palloc(r->pool, room *= 2), body, size);
    }
    request->body_state = SHIBGO_BODY_READ;
    request->body = (shibgo_str){body, size};
    return OK;
}

/* Runs all of httpd's checks on the URL that Go names, without serving it, and gathers their trace. */
static void read_trace(request_rec *r, shibgo_state *state, shibgo_request *request)
{
    const char *uri = "/";
    shibgo_records records = state->decision.records;
    for (shibgo_record record; shibgo_next_record(&records, &record);) {
        if (record.kind == SHIBGO_TRACE_URI)
            uri = record.value;
    }
    state->trace = apr_array_make(r->pool, 16, sizeof(const char *));
    request_rec *probe = ap_sub_req_method_uri("GET", uri, r, NULL);
    APR_ARRAY_PUSH(state->trace, const char *) =
        probe->status == HTTP_OK ? "httpd: lets the request through"
                                 : apr_psprintf(r->pool, "httpd: answers %s", ap_get_status_line(probe->status));
    ap_destroy_sub_req(probe);
    request->body_state = SHIBGO_BODY_READ;
    request->body = shibgo_text(apr_array_pstrcat(r->pool, state->trace, '\n'));
    state->trace = NULL;
}

static void call_go(request_rec *r, const shibgo_request *request, shibgo_decision *decision)
{
    char room[4096];
    *decision = (shibgo_decision){.records = {room, sizeof room}};
    shibgo_worker()->decide(request, decision);
    shibgo_keep_records(r->pool, &decision->records, room);
}

/* Asks Go, and carries out what concerns the request itself. A reply is left to the caller. */
shibgo_state *shibgo_decide(request_rec *r, shibgo_phase phase)
{
    shibgo_state *state = shibgo_state_of(r);
    if (!state)
        ap_set_module_config(r->request_config, &shibgo_module, state = apr_pcalloc(r->pool, sizeof *state));
    shibgo_decision *decision = &state->decision;
    if (!shibgo_worker()) {
        ap_log_rerror(APLOG_MARK, APLOG_ERR, 0, r, "refused, because this worker could not start libshibgo.so");
        return state;
    }

    shibgo_request request;
    shibgo_describe(r, phase, &request);
    call_go(r, &request, decision);
    if (decision->verdict == SHIBGO_NEED_TRACE) {
        read_trace(r, state, &request);
        call_go(r, &request, decision);
    } else if (decision->verdict == SHIBGO_NEED_BODY) {
        int status = read_body(r, decision->body_limit, &request);
        if (status == OK)
            call_go(r, &request, decision);
        else
            *decision = (shibgo_decision){.verdict = SHIBGO_REPLY, .status = status};
    }
    shibgo_apply(r, decision);
    state->headers_checked = (request.flags & SHIBGO_USE_HEADERS) && (decision->verdict == SHIBGO_PASS || decision->verdict == SHIBGO_DECLINE);
    return state;
}
