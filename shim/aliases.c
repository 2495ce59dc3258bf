/* Our other names. Empty modules under them keep a site's <IfModule> guards true,
 * without which its protection would silently vanish. */
#include "shibgo.h"

static const struct {
    const char *name;
    const char *short_name; /* what httpd calls us if LoadModule has used this name already */
} names[] = {{"mod_shib", "mod_shib"}, {"mod_shib.cpp", ""}, {"shibgo_module", "shibgo"}};

enum { COUNT = sizeof names / sizeof *names };
static module aliases[COUNT];

static apr_status_t remove_alias(void *alias)
{
    ap_remove_loaded_module(alias);
    return APR_SUCCESS;
}

void shibgo_add_aliases(apr_pool_t *pconf)
{
    const char *loaded_as = ap_find_module_short_name(shibgo_module.module_index);
    for (int i = 0; i < COUNT; i++) {
        aliases[i] = (module){STANDARD20_MODULE_STUFF, .flags = AP_MODULE_FLAG_NONE};
        aliases[i].name = names[i].name;
        if (strcmp(loaded_as, names[i].short_name) != 0 && ap_add_loaded_module(&aliases[i], pconf, "shibgo_alias_module") == NULL)
            apr_pool_cleanup_register(pconf, &aliases[i], remove_alias, apr_pool_cleanup_null);
    }
}

/* A LogLevel for one of the other names is meant for us. */
void shibgo_take_log_levels(apr_pool_t *pconf, server_rec *main_server)
{
    for (server_rec *server = main_server; server; server = server->next) {
        for (int i = 0; i < COUNT && server->log.module_levels; i++) {
            int index = aliases[i].module_index;
            if (index >= 0 && server->log.module_levels[index] >= 0)
                ap_set_module_loglevel(pconf, &server->log, shibgo_module.module_index, server->log.module_levels[index]);
        }
    }
}

/* Says whether the real mod_shib is loaded too. */
int shibgo_has_rival(void)
{
    for (const module *other = ap_top_module; other; other = other->next) {
        if (other->cmds && strcmp(other->name, "mod_shib.cpp") == 0)
            return 1;
    }
    return 0;
}
