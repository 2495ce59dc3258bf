package saml

import (
	"time"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/xmldoc"
	"mod_shibgo/internal/xmlsec"
)

// Login is what an identity provider vouches for in one assertion. All of it was signed.
type Login struct {
	Issuer string
	// Protocol is ProtocolSAML2, ProtocolSAML11, ProtocolSAML10 or ProtocolWSFed.
	Protocol string
	// NameID is nil if the subject has no name.
	NameID       *NameID
	SessionIndex string
	AuthnInstant time.Time
	// ContextClass is also SAML 1's AuthenticationMethod.
	ContextClass              string
	ContextDecl               string
	AuthenticatingAuthorities []string
	// SessionNotOnOrAfter is as stated, without the clock skew, and zero if it is not.
	SessionNotOnOrAfter time.Time
	Attributes          []Attribute
	// InResponseTo is the ID of our request, and empty for an unsolicited login.
	InResponseTo string
	Replay       Replay
	// Consent is taken from a signed Response only.
	Consent string
	// Address and DNSName are the SubjectLocality's.
	Address, DNSName string
	// Assertion is the decrypted assertion without its own signature.
	Assertion *xmldoc.Element
}

// AssertionXML writes the assertion out as a document of its own.
func (l Login) AssertionXML() ([]byte, error) { return xmlsec.Canonical(l.Assertion) }

// IssuerFormat is the Format of a SAML 2 assertion's Issuer.
func (l Login) IssuerFormat() string {
	return token(l.Assertion.Child(NSAssertion, "Issuer"), "Format")
}

// Validity returns the times of the assertion's Conditions, which are zero where it has none.
func (l Login) Validity() (notBefore, notOnOrAfter time.Time) {
	conditions := l.Assertion.Child(l.Assertion.Name().Space, "Conditions")
	notBefore, _ = optionalTime(conditions, "NotBefore") // both have been checked
	notOnOrAfter, _ = optionalTime(conditions, "NotOnOrAfter")
	return notBefore, notOnOrAfter
}

// Login checks a response to a login by the protocol of the binding that delivered it.
// If the identity provider reports a failure, the error wraps a *StatusError.
func (r *Receiver) Login(m *Message) (*Verified[Login], error) {
	return receive(r, m, (*exchange).login)
}

func (x *exchange) login(root *xmldoc.Element) (login Login, err error) {
	switch x.message.binding {
	case BindingPOST, BindingSimpleSign:
		login, err = x.saml2Login(root)
	case BindingSAML1POST:
		login, err = x.saml1Login(root)
	case BindingWSFed:
		login, err = x.wsFedLogin(root)
	default:
		err = diag.Faultf("have the identity provider use HTTP-POST", "a login cannot be completed by the binding %s", x.message.binding)
	}
	if err == nil && x.Policy.BlockUnsolicited && login.InResponseTo == "" {
		err = diag.Faultf("start the login at this site, with SAML 2; the security policy has blockUnsolicited",
			"the response answers no request of ours")
	}
	return login, err
}

// verifyAssertion returns the assertion as it was signed: by itself, or else, if covered, by the message around it.
func (x *exchange) verifyAssertion(assertion *xmldoc.Element, protocol string, covered bool) (*xmldoc.Element, error) {
	if err := x.noteIssuer(assertion, true); err != nil {
		return nil, err
	}
	assertion, signed, err := x.verify(assertion, protocol)
	switch {
	case err != nil || signed:
		return assertion, err
	case !covered:
		return nil, x.unsigned("the assertion or the message around it")
	case x.peer.RequireSignedAssertions:
		return nil, diag.Faultf("have the identity provider sign the assertion itself, or turn requireSignedAssertions off",
			"only the response is signed, and requireSignedAssertions is set")
	}
	return assertion, nil
}

// beginLogin makes the checks that the assertions of all protocols share.
func (x *exchange) beginLogin(assertion *xmldoc.Element, protocol string) (Login, error) {
	replay, err := x.checkHeader(assertion)
	if err != nil {
		return Login{}, err
	}
	// In SAML 2's own profile it is the subject confirmation that must have an end.
	err = x.checkConditions(assertion, protocol != ProtocolSAML2)
	return Login{Issuer: x.issuer, Protocol: protocol, Replay: replay, Assertion: assertion}, err
}

// authnInstant reads and checks the time of login that a statement has in this attribute.
func (x *exchange) authnInstant(statement *xmldoc.Element, attribute string) (time.Time, error) {
	at, err := requiredTime(statement, attribute)
	if err != nil {
		return at, err
	}
	return at, x.checkAuthnInstant(at)
}
