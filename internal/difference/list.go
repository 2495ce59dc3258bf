package difference

// Scope says what decides whether a site meets a difference.
type Scope int

const (
	// EverySite meets it, given the right request or identity provider.
	EverySite Scope = iota
	// XML differences are found in internal/config.
	XML
	// Directives are httpd's. These differences are found in internal/httpd.
	Directives
)

// list has the rows of docs/compatibility.md.
var list = []struct {
	name  string
	scope Scope
}{
	{"no-authtype", XML},
	{"path-spelling", XML},
	{"rewrite-into-path", Directives},
	{"mapped-file", Directives},
	{"multiviews-login", Directives},
	{"foreign-user", Directives},
	{"proxied-handlers", Directives},
	{"rewritten-handlers", Directives},
	{"map-siblings", XML},
	{"path-leading-slash", XML},
	{"boolean-words", XML},
	{"faulty-file", XML},
	{"handler-in-query", EverySite},
	{"basic-valid-user", Directives},
	{"script-401", EverySite},
	{"rewrite-variables", Directives},
	{"client-header", Directives},
	{"no-cache", Directives},
	{"unset-headers", XML},
	{"unset-value", XML},
	{"header-line-break", Directives},
	{"cookie-name", XML},
	{"assertion-refused", EverySite},
	{"several-assertions", EverySite},
	{"foreign-assertion", EverySite},
	{"assertions-kept", XML},
	{"message-parameters", EverySite},
	{"message-text", EverySite},
	{"endpoint-spelling", EverySite},
	{"opaque-relay-state", EverySite},
	{"other-application", XML},
	{"back-button", EverySite},
	{"metadata-certificates", EverySite},
	{"assertion-accepted", EverySite},
	{"no-idp-named", XML},
	{"initiator-fallback", XML},
	{"chain-links", XML},
	{"entity-id-param", XML},
	{"discovery-policy", XML},
	{"forbidden-target", EverySite},
	{"home-url", EverySite},
	{"return-on-error", XML},
	{"outgoing-binding", EverySite},
	{"key-fallback", XML},
	{"chain-filters", XML},
	{"query-options", XML},
	{"query-login", XML},
	{"second-signer", XML},
	{"broken-metadata", EverySite},
	{"sha1-last", EverySite},
	{"sha1-default", EverySite},
	{"needs-reload", EverySite},
	{"url-part", XML},
	{"own-shibconfig", Directives},
	{"dead-cookie", EverySite},
	{"cookie-loop", EverySite},
	{"relay-cookie", XML},
	{"saved-form", XML},
	{"error-pages", EverySite},
	{"access-template", EverySite},
	{"session-page-escaping", XML},
	{"admin-logout-acl", XML},
	{"metadata-tls", XML},
	{"second-login", EverySite},
	{"notify-limit", EverySite},
	{"logout-repeated", EverySite},
	{"notify-near-miss", EverySite},
	{"logout-other-browser", EverySite},
	{"logout-late-assertion", EverySite},
	{"logout-unsigned-response", EverySite},
	{"notify-at-once", EverySite},
	{"notify-host", EverySite},
	{"unasked-reply", EverySite},
	{"back-channel-name", EverySite},
	{"client-certificate", EverySite},
	{"own-artifact", EverySite},
	{"metadata-indexes", EverySite},
	{"correlation-limits", EverySite},
	{"sessions-kept", EverySite},

	{"xml-and-require", XML},
	{"lazy-valid-user", Directives},
	{"negated-attribute", Directives},
	{"negated-user", Directives},
	{"joined-operator", Directives},
	{"faulty-require", Directives},
	{"second-rule", XML},
	{"second-override", XML},
	{"plugin-last-good", Directives},
	{"untyped-member", XML},

	{"loose-answer", XML},
	{"aggregation", XML},
	{"fail-fast", XML},
	{"attribute-plugins", XML},
	{"unknown-functor", XML},
	{"unknown-deny", XML},
	{"faulty-plugin", XML},
	{"ignored-settings", XML},
	{"formatter-index", XML},
	{"markup-filter", XML},
	{"empty-scoped-value", XML},
	{"empty-attribute", XML},
	{"rewrite-in-place", XML},

	{"regex-map", XML},
	{"regex-re2", XML},
	{"regex-refused", XML},
	{"regex-class-case", XML},
	{"regex-faults", XML},
	{"empty-match", XML},
}

// Names lists the differences of one scope.
func Names(scope Scope) []string {
	var names []string
	for _, row := range list {
		if row.scope == scope {
			names = append(names, row.name)
		}
	}
	return names
}
