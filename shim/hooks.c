/* The request hooks, in the order in which httpd calls them. */
#include "shibgo.h"

static int is_disabled(const request_rec *r)
{
    return shibgo_dir_config_of(r)->disable == 1;
}

/* Where httpd has no AuthType, the RequestMap acts on its own. A reply waits for a later
 * hook, because `Require all denied` must come first and `Satisfy Any` would discard it. */
static int check_access(request_rec *r)
{
    if (is_disabled(r) || shibgo_dir_config_of(r)->auth_type_source.n)
        return DECLINED;
    if (shibgo_verdict_of(r) == SHIBGO_LATER && shibgo_may_concern(r))
        shibgo_decide(r, SHIBGO_ACCESS);
    return DECLINED;
}

static int authenticate(request_rec *r, shibgo_phase phase)
{
    if (is_disabled(r))
        return DECLINED;
    shibgo_state *state = shibgo_make_state(r);
    state->offered_authn = 1;
    if (state->decision.verdict == SHIBGO_LATER)
        shibgo_decide(r, phase);

    switch (state->decision.verdict) {
    case SHIBGO_DECLINE:
    case SHIBGO_LATER:
        return DECLINED;
    case SHIBGO_PASS:
        shibgo_impose_user(r, state);
        return OK;
    default:
        return shibgo_reply(r, &state->decision);
    }
}

static int check_authn(request_rec *r)
{
    return authenticate(r, SHIBGO_AUTHN);
}

/* No module has answered for this AuthType. */
static int check_unclaimed(request_rec *r)
{
    return authenticate(r, SHIBGO_UNCLAIMED);
}

/* A module that answers check_authn before us, whatever the AuthType, must not stand in for us. */
static int check_authz(request_rec *r)
{
    if (is_disabled(r))
        return DECLINED;
    shibgo_state *state = shibgo_make_state(r);
    if (state->authorizing)
        return DECLINED;
    state->after_authn = 1;
    int status = state->offered_authn ? DECLINED : authenticate(r, SHIBGO_AUTHN);
    if (status != OK && status != DECLINED)
        return status;
    return shibgo_watch_authorization(r, state);
}

/* httpd checks no access for a subrequest or an internal redirect that has the very sections
 * of the request before it, as two files of one folder may. This is that request, or NULL. */
static const request_rec *checked_instead(const request_rec *r)
{
    if (r->prev && r->prev->per_dir_config == r->per_dir_config)
        return r->prev;
    if (r->main && r->main->per_dir_config == r->per_dir_config)
        return r->main;
    return NULL;
}

/* The RequestMap can tell such requests apart, so our authentication is repeated for them. */
static void repeat_authentication(request_rec *r)
{
    const request_rec *earlier = checked_instead(r);
    const shibgo_state *before = earlier ? shibgo_state_of(earlier) : NULL;
    if (!before || !shibgo_is_authn(before->phase))
        return;
    if (before->decision.verdict == SHIBGO_PASS) {
        shibgo_make_state(r)->target = before->target; /* as for a rewrite: the stricter rule applies */
        shibgo_decide(r, before->phase);
    } else if (before->decision.status == HTTP_UNAUTHORIZED) {
        shibgo_decide(r, before->phase); /* an ErrorDocument is no way around the login */
    }
}

/* Brings a request that httpd has admitted to its final verdict. */
shibgo_verdict shibgo_settle(request_rec *r)
{
    if (shibgo_verdict_of(r) == SHIBGO_LATER)
        repeat_authentication(r);
    if (shibgo_verdict_of(r) != SHIBGO_LATER)
        return shibgo_verdict_of(r);
    const shibgo_state *state = shibgo_state_of(r);
    int was_asked = state && state->target;
    if (was_asked || shibgo_may_concern(r))
        return shibgo_decide(r, SHIBGO_FIXUPS)->decision.verdict;
    return SHIBGO_DECLINE;
}

/* mod_dir and mod_negotiation put a subrequest in the place of its main request. They hand on
 * its variables and notes, but neither its user nor its request headers. */
static const char outcome_note[] = "shibgo-subrequest";

static int uses_headers(const request_rec *r)
{
    return shibgo_dir_config_of(r)->use_headers == 1;
}

static void note_outcome(request_rec *subrequest)
{
    const shibgo_state *state = shibgo_state_of(subrequest);
    if (shibgo_verdict_of(subrequest) == SHIBGO_PASS)
        apr_table_setn(subrequest->notes, outcome_note, shibgo_is_authn(state->phase) ? "authn" : "map");
    else if (uses_headers(subrequest))
        apr_table_setn(subrequest->notes, outcome_note, "open");
}

static int carry_out(request_rec *r, shibgo_verdict verdict)
{
    if (verdict != SHIBGO_PASS && verdict != SHIBGO_DECLINE)
        return shibgo_reply(r, &shibgo_state_of(r)->decision);
    shibgo_restore_user(r);
    if (r->main)
        note_outcome(r);
    if (verdict == SHIBGO_DECLINE) {
        shibgo_export_from_before_redirect(r);
        return DECLINED;
    }
    shibgo_state *state = shibgo_state_of(r);
    shibgo_export(r, &state->decision);
    state->exported = apr_array_copy(r->pool, apr_table_elts(r->subprocess_env));
    return OK;
}

/* httpd may skip every hook above, but never this one. It runs before mod_rewrite and
 * mod_proxy can take the request, so our handlers answer here. */
static int fix_up(request_rec *r)
{
    if (is_disabled(r)) {
        shibgo_trace(r, "decision: not ours, because ShibDisable is On");
        return DECLINED;
    }
    shibgo_verdict verdict = shibgo_settle(r);
    if (verdict == SHIBGO_DECLINE)
        shibgo_keep_exception_from_cache(r);
    return carry_out(r, verdict);
}

static int are_variables_untouched(const request_rec *r, const apr_array_header_t *before)
{
    const apr_array_header_t *now = apr_table_elts(r->subprocess_env);
    if (!before || now->nelts != before->nelts)
        return 0;
    return memcmp(now->elts, before->elts, (size_t)now->nelts * (size_t)now->elt_size) == 0;
}

/* SetEnv and a folder's RewriteRule act after fix_up. A session's variables stand above theirs,
 * which are often a default or an empty copy of a REDIRECT_ variable. */
static int restore_variables(request_rec *r)
{
    if (shibgo_verdict_of(r) != SHIBGO_PASS)
        return DECLINED;
    const shibgo_state *state = shibgo_state_of(r);
    if (state->decision.has_session && !are_variables_untouched(r, state->exported)) {
        shibgo_export(r, &state->decision);
        shibgo_keep_from_cache(r);
    }
    return DECLINED;
}

/* Decides again, for the user and the headers, if a subrequest has taken this request's place. */
static int follow_promotion(request_rec *r)
{
    const char *note = apr_table_get(r->notes, outcome_note);
    if (!note || is_disabled(r))
        return DECLINED;
    shibgo_state *state = shibgo_make_state(r);
    int has_passed = strcmp(note, "open") != 0;
    int lacks_user = has_passed && state->decision.verdict != SHIBGO_PASS;
    int lacks_headers = uses_headers(r) && !state->headers_checked;
    if (!lacks_user && !lacks_headers)
        return DECLINED;
    if (has_passed && lacks_headers)
        state->headers_checked = 1; /* by the subrequest, and RequestHeader may have added some since */
    shibgo_decide(r, strcmp(note, "authn") == 0 ? SHIBGO_AUTHN : SHIBGO_FIXUPS);
    return carry_out(r, shibgo_settle(r));
}

void shibgo_register_request_hooks(void)
{
    /* PER_URI: the RequestMap can tell apart two URLs that share all of httpd's sections. */
    const int per_uri = AP_AUTH_INTERNAL_PER_URI;
    ap_hook_post_read_request(shibgo_keep_cookies, NULL, NULL, APR_HOOK_LAST);
    ap_hook_check_access(check_access, NULL, NULL, APR_HOOK_LAST, per_uri);
    ap_hook_check_access(shibgo_hide_client_headers, NULL, NULL, APR_HOOK_LAST - 1, per_uri);
    ap_hook_check_access_ex(shibgo_hide_foreign_user, NULL, NULL, APR_HOOK_REALLY_FIRST, per_uri);
    ap_hook_check_authn(check_authn, NULL, NULL, APR_HOOK_FIRST, per_uri);
    ap_hook_check_authn(check_unclaimed, NULL, NULL, APR_HOOK_LAST - 1, per_uri);
    ap_hook_check_authz(check_authz, NULL, NULL, APR_HOOK_REALLY_FIRST, per_uri);

    static const char *const core[] = {"core.c", NULL}; /* which applies SetHandler */
    ap_hook_fixups(fix_up, core, NULL, APR_HOOK_REALLY_FIRST);
    static const char *const setters[] = {"mod_env.c", "mod_rewrite.c", NULL};
    ap_hook_fixups(restore_variables, setters, NULL, APR_HOOK_MIDDLE);
    ap_hook_fixups(follow_promotion, NULL, NULL, APR_HOOK_REALLY_LAST);
}
