/* Stands in for Shibboleth's module, in the test that loads both: its name, and one of its directives. */
#include "httpd.h"

#include "http_config.h"

static const char *ignore(cmd_parms *cmd, void *config, const char *value)
{
    (void)cmd, (void)config, (void)value;
    return NULL;
}

static const command_rec directives[] = {
    AP_INIT_TAKE1("ShibConfig", ignore, NULL, RSRC_CONF, "ignored"),
    {0},
};

module AP_MODULE_DECLARE_DATA mod_shib = {
    .version = MODULE_MAGIC_NUMBER_MAJOR,
    .minor_version = MODULE_MAGIC_NUMBER_MINOR,
    .module_index = -1,
    .name = "mod_shib.cpp",
    .magic = MODULE_MAGIC_COOKIE,
    .cmds = directives,
};
