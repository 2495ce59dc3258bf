package saml

import (
	"cmp"
	"strings"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/xmldoc"
	"mod_shibgo/internal/xmlsec"
)

const (
	methodBearer = "urn:oasis:names:tc:SAML:2.0:cm:bearer"
	// maxEncryptedAttributes bounds the RSA operations of one login.
	maxEncryptedAttributes = 100
)

// saml2Login follows the Web Browser SSO profile.
func (x *exchange) saml2Login(root *xmldoc.Element) (Login, error) {
	if err := x.expect(root, ParamResponse, NSProtocol, "Response"); err != nil {
		return Login{}, err
	}
	// A signed Response ought to name its issuer, but some leave that to the assertion.
	if plain := root.Child(NSAssertion, "Assertion"); plain != nil && root.Child(NSAssertion, "Issuer") == nil {
		if err := x.noteIssuer(plain, true); err != nil {
			return Login{}, err
		}
	}
	response, signed, err := x.verifyMessage(root)
	if err != nil {
		return Login{}, err
	}
	if err := x.checkResponse(response, "Destination", signed); err != nil {
		return Login{}, err
	}
	assertion, err := x.openAssertion(response, signed)
	if err != nil {
		return Login{}, err
	}
	login, err := x.readSAML2(assertion, ProtocolSAML2)
	if err != nil {
		return Login{}, err
	}
	outer := token(response, "InResponseTo")
	if outer != "" && login.InResponseTo != "" && outer != login.InResponseTo {
		return Login{}, malformed("the response answers the request %s, but its assertion answers %s", quote(outer), quote(login.InResponseTo))
	}
	if signed {
		login.InResponseTo, login.Consent = cmp.Or(login.InResponseTo, outer), token(response, "Consent")
	}
	return login, nil
}

// checkResponse checks what a Response of either version says apart from its assertion.
func (x *exchange) checkResponse(response *xmldoc.Element, addressedBy string, mustBeAddressed bool) error {
	if err := x.checkURL(response, addressedBy, mustBeAddressed); err != nil {
		return err
	}
	if _, err := x.checkHeader(response); err != nil {
		return err
	}
	_, err := checkStatus(response, x.issuer)
	return err
}

// openAssertion returns the response's one assertion, decrypted and verified.
func (x *exchange) openAssertion(response *xmldoc.Element, signed bool) (*xmldoc.Element, error) {
	e, err := required(response, NSAssertion, "Assertion", "EncryptedAssertion")
	if err != nil {
		return nil, err
	}
	if e.Is(NSAssertion, "Assertion") {
		return x.verifyAssertion(e, ProtocolSAML2, signed)
	}
	if x.issuer != "" {
		// An unknown issuer is refused before it costs a private-key operation.
		if err := x.findPeer(ProtocolSAML2); err != nil {
			return nil, err
		}
	}
	cipher := e.Child(xmlsec.XEncNamespace, "EncryptedData").Child(xmlsec.XEncNamespace, "EncryptionMethod").Attr("Algorithm")
	malleable := !signed && !strings.HasSuffix(cipher, "-gcm")
	if malleable && x.RequireAuthenticatedEncryption {
		return nil, diag.Faultf("have the identity provider sign the response or encrypt with AES-GCM",
			"the response is unsigned and encrypted with %s, and requireAuthenticatedEncryption is set", quote(cipher))
	}
	claimed := x.issuer
	if e, err = x.decrypt(e, "Assertion"); err == nil {
		e, err = x.verifyAssertion(e, ProtocolSAML2, signed)
	}
	if err != nil && malleable {
		x.issuer = claimed
		return nil, conceal(err)
	}
	return e, err
}

// readSAML2 checks and reads a verified SAML 2 assertion.
func (x *exchange) readSAML2(assertion *xmldoc.Element, protocol string) (Login, error) {
	login, err := x.beginLogin(assertion, protocol)
	if err != nil {
		return Login{}, err
	}
	subject, err := required(assertion, NSAssertion, "Subject")
	if err != nil {
		return Login{}, err
	}
	if login.InResponseTo, err = x.confirm(subject, protocol == ProtocolSAML2); err != nil {
		return Login{}, err
	}
	if err := x.readAuthn(&login); err != nil {
		return Login{}, err
	}
	if login.NameID, err = x.nameID(subject); err != nil {
		return Login{}, err
	}
	login.Attributes, err = x.attributes(assertion)
	return login, err
}

// confirm finds a bearer confirmation that holds, and returns the request that it answers.
// Outside the Web SSO profile, confirmations and their limits are checked only where they are given.
func (x *exchange) confirm(subject *xmldoc.Element, webSSO bool) (inResponseTo string, _ error) {
	confirmations := subject.All(NSAssertion, "SubjectConfirmation")
	if len(confirmations) == 0 && !webSSO {
		return "", nil
	}
	var first error
	for _, confirmation := range confirmations {
		if token(confirmation, "Method") != methodBearer {
			continue
		}
		data, err := x.checkBearer(confirmation, webSSO)
		if err == nil {
			return token(data, "InResponseTo"), nil
		}
		first = cmp.Or(first, err)
	}
	return "", cmp.Or(first, notBearer())
}

func notBearer() error {
	return diag.Faultf("have the identity provider use its profile for browser logins", "the assertion has no bearer SubjectConfirmation")
}

func (x *exchange) checkBearer(confirmation *xmldoc.Element, webSSO bool) (*xmldoc.Element, error) {
	find := optional
	if webSSO {
		find = required
	}
	data, err := find(confirmation, NSAssertion, "SubjectConfirmationData")
	if err != nil {
		return nil, err
	}
	if webSSO {
		_, err = requiredTime(data, "NotOnOrAfter")
	}
	return data, cmp.Or(x.checkURL(data, "Recipient", webSSO), err,
		x.checkValidity(data, "subject confirmation"), x.checkAddress(token(data, "Address")))
}

// readAuthn takes, of the AuthnStatements that hold, the one whose session ends first.
func (x *exchange) readAuthn(login *Login) error {
	var chosen *xmldoc.Element
	var first error
	for _, statement := range login.Assertion.All(NSAssertion, "AuthnStatement") {
		at, badInstant := x.authnInstant(statement, "AuthnInstant")
		end, badEnd := optionalTime(statement, "SessionNotOnOrAfter")
		if err := cmp.Or(badInstant, badEnd); err != nil {
			first = cmp.Or(first, err)
			continue
		}
		if chosen == nil || !end.IsZero() && (login.SessionNotOnOrAfter.IsZero() || end.Before(login.SessionNotOnOrAfter)) {
			chosen, login.AuthnInstant, login.SessionNotOnOrAfter = statement, at, end
		}
	}
	if chosen == nil {
		return cmp.Or(first, malformed("the assertion has no AuthnStatement"))
	}
	if x.hasPassed(login.SessionNotOnOrAfter) {
		// A session that is born expired would send the user round the login for ever.
		return diag.Faultf("log out at the identity provider and in again; otherwise "+fixClocks,
			"the session has already ended: SessionNotOnOrAfter %s", x.gap(login.SessionNotOnOrAfter))
	}
	context := chosen.Child(NSAssertion, "AuthnContext")
	locality := chosen.Child(NSAssertion, "SubjectLocality")
	login.SessionIndex, login.Address, login.DNSName = token(chosen, "SessionIndex"), token(locality, "Address"), token(locality, "DNSName")
	login.ContextClass = context.Child(NSAssertion, "AuthnContextClassRef").TrimmedText()
	login.ContextDecl = context.Child(NSAssertion, "AuthnContextDeclRef").TrimmedText()
	for _, authority := range context.All(NSAssertion, "AuthenticatingAuthority") {
		login.AuthenticatingAuthorities = append(login.AuthenticatingAuthorities, authority.TrimmedText())
	}
	return nil
}

// attributes fails if one cannot be decrypted, since its absence might satisfy a rule that it would have broken.
func (x *exchange) attributes(assertion *xmldoc.Element) ([]Attribute, error) {
	var attributes []Attribute
	encrypted := 0
	for _, statement := range assertion.All(NSAssertion, "AttributeStatement") {
		for _, e := range statement.Children() {
			if e.Is(NSAssertion, "EncryptedAttribute") {
				if encrypted++; encrypted > maxEncryptedAttributes {
					return nil, diag.Faultf("have the identity provider encrypt the assertion as a whole",
						"the assertion has more than %d encrypted attributes", maxEncryptedAttributes)
				}
				var err error
				if e, err = x.decrypt(e, "Attribute"); err != nil {
					return nil, err
				}
			}
			if e.Is(NSAssertion, "Attribute") {
				attributes = append(attributes, readAttribute(e))
			}
		}
	}
	return attributes, nil
}
