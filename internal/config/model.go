package config

import (
	"crypto"
	"net/netip"
	"time"

	"mod_shibgo/initiator"
	"mod_shibgo/internal/access"
	"mod_shibgo/internal/attribute"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/metadata/intake"
	"mod_shibgo/internal/pattern"
	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/shibmlp"
	"mod_shibgo/internal/xmldoc"
	"mod_shibgo/mapper"
)

// Config is a whole configuration, whichever dialect it was written in.
type Config struct {
	Dir       string // where its relative paths start
	Legacy    bool   // Shibboleth 1.3's, whose rules differ in a few places
	ClockSkew time.Duration
	Languages []string // unless nil, they are taken instead of the browser's

	Rules        *mapper.Rule
	Map          *mapper.Map
	Meanings     *Meanings
	MapChanges   bool // the map has a file of its own, which is read again when it changes
	IgnoreNative bool // the RequestMapper is of type XML, so the server's own settings set nothing
	Sites        map[string]Site
	AuthTypes    []string // those that are ours

	CheckSpoofing    bool
	SpoofKey         string
	UnsetHeaderValue string

	UnreliableNetworks []netip.Prefix // within each, a client's address may change despite consistentAddress

	Transport        intake.Transport // for calls to IdPs: the proxy and the time-out count
	ArtifactLifetime time.Duration    // of the artifacts that we issue

	Parts []*Part // after Restore, without those that only overrides name

	applications *applications
}

// Site is an <ISAPI><Site>.
type Site struct {
	mapper.Site
	Aliases []string
}

// Application is the ApplicationDefaults, or an override with all that it inherits.
type Application struct {
	Pos diag.Pos
	ID  string
	Party
	RelyingParties []RelyingParty
	Audiences      []string // accepted beside the entityID
	HomeURL        string

	Sessions Sessions
	Handlers
	Errors     Errors
	Notify     []string // front-channel logout URLs
	BackNotify []string // back-channel ones

	Metadata    []*intake.Source
	Credentials []*Credential
	Policy      *saml.Policy

	Attributes      *attribute.Pipeline
	MapUnread       bool // an attribute map was skipped or is yet to be fetched, so not all ids are known
	RemoteUser      []string
	RemoteUserPos   diag.Pos // zero unless the attribute REMOTE_USER has set it
	AttributePrefix string
	UnsetHeaders    []string
}

// Party is how we present ourselves to an IdP, and what we ask of it.
type Party struct {
	EntityID                       string
	OwnEntityID                    bool // a RelyingParty states it, so that entityIDSelf gives way
	Signing, Encryption            Wish
	SigningAlg, DigestAlg          string
	EncryptionAlg, KeyName         string
	RequireSignedAssertions        bool
	RequireAuthenticatedEncryption bool
	SessionHook                    string
	Options                        Options // defaults for the AuthnRequest
	Back                           BackChannel
}

// RelyingParty is a Party for the IdP or group with Name, or for those that Matches.
type RelyingParty struct {
	Party
	Pos     diag.Pos
	Name    string
	Matches func(*metadata.Entity) bool
}

// Wish says whether front-channel messages are signed, or their NameID encrypted.
type Wish int

// Unstated leaves it to the kind of message and the IdP's metadata. WhereNeeded is "conditional",
// which means yes for all that passes through a browser.
const (
	Unstated Wish = iota
	WhereNeeded
	Always
	Never
)

// Options are settings of a login request, by the names that the RequestMap and the Login handler use too.
type Options map[string]string

// Credential is one of our key pairs.
type Credential struct {
	Pos                 diag.Pos
	Signing, Encryption bool
	ForTLS              bool // it goes before the others in a handshake
	Names               []string
	Key                 func() (crypto.Signer, error) // parses on first use; nil where we only publish the certificate
	KeyFile             string                        // the path that Key was read from
	Certificate         []byte                        // DER; may be nil

	Turn Turn
	Path []int // to its element, by the index of each among its siblings
}

// Sessions is the <Sessions> element. An override inherits it whole or not at all, but for RedirectLimit.
type Sessions struct {
	HandlerScheme, HandlerHost, HandlerPath string // scheme and host:port are empty where the request's apply
	HandlerSSL                              bool

	Lifetime, Timeout, MaxTimeSinceAuthn time.Duration // zero is no limit
	TimeoutStated                        bool
	CheckAddress, ConsistentAddress      bool

	CookieName, CookieProps, SameSite string // CookieProps starts with "; "
	CookieLifetime                    time.Duration
	IdPHistory                        bool
	IdPHistoryLifetime                time.Duration

	RelayState    RelayState
	RedirectLimit initiator.RedirectLimit

	PostData     bool
	PostLimit    int
	PostTemplate *shibmlp.Template

	ExportLocation string
}

// RelayState says where the URL to return to stays during a login.
type RelayState int

// The ways to keep it.
const (
	RelayInherit RelayState = iota
	RelayURL                // it travels through the IdP
	RelayStored             // it stays with us
	RelayCookie             // it stays with us, for the browser that began the login
)

// Handlers are an application's endpoints below its handlerURL.
type Handlers struct {
	All              []*Handler // its own first, then those that it inherits
	DefaultInitiator *Handler
	ArtifactService  *Handler // the one that our artifacts name; may be nil

	consumers, indexed []*Handler // consumer services, as they rank without and with an acsIndex
}

// HandlerKind says what a Handler does.
type HandlerKind int

// The kinds of handler.
const (
	Unsupported HandlerKind = iota
	SessionInitiator
	AssertionConsumer
	LogoutInitiator
	LogoutService
	AdminLogout
	MetadataGenerator
	Status
	SessionSummary
	DiscoveryFeed
	AttributeChecker
	AssertionLookup
	Metrics
	Explain
	ArtifactService
)

// Handler is one endpoint. Each kind uses a few of the fields.
type Handler struct {
	Pos      diag.Pos
	Kind     HandlerKind
	Location string
	ACL      []netip.Prefix // nil admits everyone

	ID        string
	IsDefault bool
	Steps     []*Step // of an initiator, with chains flattened
	Options   Options // of a SessionInitiator: what the outermost one says of errors

	Binding         string
	Index, SSLIndex string
	IgnoreNoPassive bool
	Policy          *saml.Policy // nil for the application's
	Outgoing        Outgoing

	NotifyWithoutSession bool // SingleLogoutService

	ShowValues, JSON bool              // Session
	Rule             access.Rule       // AttributeChecker
	Asks             []Mention         // AttributeChecker: the attributes that Rule tests
	FlushSession     bool              // AttributeChecker
	Page             *shibmlp.Template // AttributeChecker
	Generator        *Generator
}

// Outgoing is how a handler sends SAML 2 messages.
type Outgoing struct {
	Bindings            []string // best first
	Signing, Encryption Wish
	Page                *shibmlp.Template // for the POST bindings; may be nil
	PostArtifact        bool              // an artifact goes in a form, not in a URL
	Back                BackWishes
}

// StepType is the type of a SessionInitiator or LogoutInitiator.
type StepType string

// The types, by their names in the XML.
const (
	SAML2     StepType = "SAML2"
	Shib1     StepType = "Shib1"
	ADFS      StepType = "ADFS"
	WAYF      StepType = "WAYF"
	SAMLDS    StepType = "SAMLDS"
	Cookie    StepType = "Cookie"
	Form      StepType = "Form"
	Transform StepType = "Transform"
	Local     StepType = "Local"
)

// Step is one link of an initiator's chain.
type Step struct {
	Pos        diag.Pos
	Type       StepType
	Options    Options
	IdPPos     diag.Pos // where the option entityID was written
	RelayState RelayState
	Outgoing   Outgoing

	URL, Binding string // of a discovery service
	Template     *initiator.Template
	IdPList      *xmldoc.Element // what an enhanced client may choose from
	Rewrites     []Rewrite
}

// Rewrite is a Transform initiator's way from what the user typed to an entityID.
type Rewrite struct {
	Replacer    *pattern.Replacer // nil: the replacement holds $entityID
	Replacement string
	Force       bool
}

// Generator is what a MetadataGenerator adds to our metadata.
type Generator struct {
	Sign                  bool
	SigningAlg, DigestAlg string
	KeyName               string
	HTTP, HTTPS           Wish
	Bases                 []string // further handler URLs
	ValidFor              time.Duration
	CacheDuration         time.Duration
	ContentType           string
	Template              []byte   // an EntityDescriptor to start from
	Parts                 [][]byte // mdui:UIInfo, md:ContactPerson and their kin
}

// Errors is the <Errors> element.
type Errors struct {
	Redirect           string
	Pages              map[string]*shibmlp.Template // the site's own, by attribute name
	Values             map[string]string            // supportContact and all else that pages may show
	ExternalParameters bool
}
