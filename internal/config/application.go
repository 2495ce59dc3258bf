package config

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"mod_shibgo/internal/config/attributexml"
	"mod_shibgo/internal/config/metadataxml"
	"mod_shibgo/internal/config/xmlconf"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata/intake"
	"mod_shibgo/internal/saml"
)

// An applicationReader holds what all applications draw on.
type applicationReader struct {
	*loader
	protocols  services
	policies   policySet
	relayState RelayState    // the default; 1.3 sets it for all applications at once
	shared     []*Credential // 1.3 keeps them outside the applications
	files      *attributexml.Files
}

func (l *loader) applications(c *Config, root, local *xmlconf.Node) {
	a := &applicationReader{loader: l, protocols: l.services(root.Child("ProtocolProvider")), policies: l.securityPolicies(root), relayState: RelayURL}
	a.files = attributexml.NewFiles()
	if local.Bool("localRelayState", false) {
		a.relayState = RelayCookie
	}
	for _, provider := range root.Children("CredentialsProvider") {
		a.shared = append(a.shared, l.legacyCredentials(provider)...)
	}
	c.applications = newApplications()
	n := root.Child("ApplicationDefaults", "Applications")
	if n == nil {
		root.Errorf("add <ApplicationDefaults>", "the configuration has no application")
		return
	}
	base := a.application(n, nil)
	inherited := *base // which no Amend reaches
	c.applications.add(base)
	c.applications.read = func(override *xmlconf.Node) *Application { return a.application(override, &inherited) }
	for _, override := range n.Children("ApplicationOverride", "Application") {
		if l.checked {
			c.applications.putOff(override)
			continue
		}
		app := a.application(override, &inherited)
		if earlier := c.Application(app.ID); earlier != nil {
			override.Errorf("give each its own", "the application on line %d has the id %q already", earlier.Pos.Line, app.ID)
		}
		c.applications.add(app)
	}
	for _, external := range n.Children("ExternalApplicationOverrides") {
		external.Ignore(diag.Warning, "it is not implemented, so requests for those applications are refused; move them into this file")
	}
	c.Transport = metadataxml.SharedTransport(root)
	if !l.checked || len(c.applications.all) == 1 {
		c.applications.read = nil // which holds on to all the XML
	}
}

// application reads the defaults, if base is nil, or an override of base.
func (a *applicationReader) application(n *xmlconf.Node, base *Application) *Application {
	app := &Application{ID: "default", Policy: a.policies.standard, Credentials: a.shared}
	app.Back = UsualBackChannel()
	if base != nil {
		*app = *base
		n.Required("id")
	} else {
		n.Required("entityID", "providerId")
	}
	app.Pos, app.ID = n.Pos, cmp.Or(n.Str("id"), app.ID)
	app.HomeURL, app.Policy = cmp.Or(n.Str("homeURL"), app.HomeURL), a.policies.choose(n, app.Policy)
	a.parties(n, app)

	if sessions := n.Child("Sessions"); sessions != nil || base == nil {
		app.Sessions = a.sessions(sessions, base, a.relayState)
		app.Handlers = a.handlers(sessions, app.Sessions, app.Handlers)
	}
	if errors := n.Child("Errors"); errors != nil || base == nil {
		app.Errors = a.errorPages(errors)
	}
	front, back := notifications(n)
	app.Notify, app.BackNotify = orInherited(front, app.Notify), orInherited(back, app.BackNotify)
	sources := metadataSources(n, app.Policy, func() time.Duration { return queryTimeout(n, base) })
	// Providers of its own that yield nothing must not leave it with all the IdPs of the defaults.
	if len(n.Children("MetadataProvider", "FederationProvider")) > 0 {
		app.Metadata = sources
	}
	app.Credentials = a.credentialsOver(n, app.Credentials)
	a.trust(n)
	a.exports(n, app, a.resolverReaders(n, app, base))

	if app.DefaultInitiator == nil && base == nil {
		n.Warnf("add <SSO> to its <Sessions>", "the application has no way to start a login, so its protected pages refuse everyone without a session")
	}
	inheritsLack := base != nil && len(base.Metadata) == 0
	if len(app.Metadata) == 0 && !inheritsLack {
		n.Warnf("add a <MetadataProvider>", "no IdP's metadata is configured, so nobody can log in")
	}
	return app
}

// metadataSources reads the providers in an element. timeout is that of a query service without its own.
func metadataSources(n *xmlconf.Node, policy *saml.Policy, timeout func() time.Duration) []*intake.Source {
	sources := metadataxml.Sources(n)
	for _, source := range sources {
		source.Algorithms = policy.Algorithms
		if source.Kind == intake.Query && source.Transport.Timeout == 0 {
			source.Transport.Timeout = timeout()
		}
	}
	return sources
}

// resolverReaders are for the attribute resolvers of the application in n.
func (a *applicationReader) resolverReaders(n *xmlconf.Node, app, base *Application) attributexml.Readers {
	policy := func(resolver *xmlconf.Node) *saml.Policy { return a.policies.choose(resolver, nil) }
	metadata := func(resolver *xmlconf.Node) []*intake.Source {
		sources := metadataSources(resolver, app.Policy, func() time.Duration { return queryTimeout(n, base) })
		for _, source := range sources {
			source.Application = "resolver at " + resolver.Pos.String() // and so no part of the list of IdPs
		}
		return sources
	}
	return attributexml.Readers{Policy: policy, Metadata: metadata, Trust: a.trust}
}

// queryTimeout is an application's timeout, or that of the defaults around it; zero for the usual one.
func queryTimeout(n *xmlconf.Node, base *Application) time.Duration {
	var inherited time.Duration
	if base != nil {
		inherited = n.Parent.Seconds("timeout", 0)
	}
	return n.Seconds("timeout", inherited)
}

func orInherited[T any](own, inherited []T) []T {
	if len(own) > 0 {
		return own
	}
	return inherited
}

func (a *applicationReader) exports(n *xmlconf.Node, app *Application, read attributexml.Readers) {
	unread := a.UnreadMaps
	app.Attributes = attributexml.Pipeline(n, app.Attributes, read, a.files)
	if len(n.Children("AttributeExtractor", "AAPProvider")) > 0 {
		app.MapUnread = a.UnreadMaps > unread
	}
	if n.Has("REMOTE_USER") {
		app.RemoteUserPos = n.PosOf("REMOTE_USER")
	} else if len(app.Attributes.RemoteUserIDs()) > 0 {
		app.RemoteUserPos = diag.Pos{}
	}
	app.RemoteUser = orInherited(orInherited(n.List("REMOTE_USER"), app.Attributes.RemoteUserIDs()), app.RemoteUser)
	app.UnsetHeaders = orInherited(n.List("unsetHeaders"), app.UnsetHeaders)
	app.AttributePrefix = cmp.Or(n.Str("attributePrefix"), app.AttributePrefix)
	if strings.EqualFold(n.Str("attributePrefix"), "HTTP_") {
		n.ReportAttr(diag.Warning, "attributePrefix", "use "+n.Loader.Terms.UseHeaders,
			"with this prefix, an application cannot tell attributes from a client's headers")
	}
	for _, designator := range n.Children("AttributeDesignator") {
		designator.Ignore(diag.Warning, `only an <AttributeResolver type="Query"> makes queries; put it in one`)
	}
}

// parties reads the application's own way with IdPs, and the exceptions to it.
func (a *applicationReader) parties(n *xmlconf.Node, app *Application) {
	app.Party = readParty(n, app.Party)
	holder := n
	if use := n.Child("CredentialUse"); use != nil {
		app.Party, holder = readParty(use, app.Party), use
	}
	var audiences []string
	for _, audience := range n.Children("Audience") {
		audiences = append(audiences, audience.Text())
	}
	app.Audiences = orInherited(audiences, app.Audiences)

	exceptions := holder.Children("RelyingParty")
	if len(exceptions) == 0 && n.Parent.Parent != nil { // an override reads the defaults' again, over its own settings
		exceptions = append(n.Parent.Children("RelyingParty"), n.Parent.Child("CredentialUse").Children("RelyingParty")...)
	}
	app.RelyingParties = relyingParties(exceptions, app.Party)
}

func relyingParties(elements []*xmlconf.Node, usual Party) (parties []RelyingParty) {
	named := make(map[string]int)
	for _, n := range elements {
		party := RelyingParty{Party: readParty(n, usual), Pos: n.PosOf("Name"), Name: n.Str("Name")}
		party.OwnEntityID = n.Str("entityID", "providerId") != ""
		n.IgnoreAttrs(diag.Warning, "it holds only for a whole application", "requireAuthenticatedEncryption")
		earlier, repeated := named[party.Name]
		switch {
		case repeated:
			n.Warnf("merge the two", "%s replaces an earlier one with the Name %s", n, party.Name)
			parties[earlier] = party
		case party.Name != "":
			xmlconf.TolerateUnknown(n)
			n.IgnoreAttrs(diag.Info, "Name goes before it", "type")
			named[party.Name] = len(parties)
			parties = append(parties, party)
		case n.Has("type"):
			matcher := metadataxml.EntityMatcher(n, n.Str("type"))
			party.Matches = matcher.Matches
			parties = append(parties, party)
		case slices.ContainsFunc([]string{"requireSignedAssertions", "requireAuthenticatedEncryption", "sessionHook"}, n.Has):
			n.Required("Name")
		default:
			n.Ignore(diag.Warning, "it has neither Name nor type, so it applies to no IdP")
		}
	}
	return parties
}

func readParty(n *xmlconf.Node, p Party) Party {
	p.EntityID = cmp.Or(n.Str("entityID", "providerId"), p.EntityID)
	p.Signing, p.Encryption = readWish(n, "signing", p.Signing), readWish(n, "encryption", p.Encryption)
	p.SigningAlg, p.DigestAlg = cmp.Or(n.Str("signingAlg", "signatureAlg"), p.SigningAlg), cmp.Or(n.Str("digestAlg"), p.DigestAlg)
	p.EncryptionAlg, p.KeyName = cmp.Or(n.Str("encryptionAlg"), p.EncryptionAlg), cmp.Or(n.Str("keyName", "Signing"), p.KeyName)
	p.RequireSignedAssertions = n.Bool("requireSignedAssertions", n.Bool("signedAssertions", p.RequireSignedAssertions))
	p.RequireAuthenticatedEncryption = n.Bool("requireAuthenticatedEncryption", p.RequireAuthenticatedEncryption)
	p.SessionHook = cmp.Or(n.Str("sessionHook"), p.SessionHook)
	p.Options = readOptions(n, p.Options, "authnContextClassRef", "authnContextComparison", "NameIDFormat", "SPNameQualifier", "attributeIndex")
	p.Back = readBackChannel(n, p.Back)
	n.IgnoreAttrs(diag.Warning, "delegation is not implemented", "requestDelegation")
	return p
}

// PolicyAt is the security policy for messages that arrive at a handler.
func (app *Application) PolicyAt(h *Handler) *saml.Policy {
	return cmp.Or(h.Policy, app.Policy)
}
