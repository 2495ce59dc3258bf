package saml

import (
	"cmp"
	"slices"

	"mod_shibgo/internal/xmldoc"
)

const methodBearer1 = "urn:oasis:names:tc:SAML:1.0:cm:bearer"

// saml1Login follows the browser/POST profile. Only the Response says where it may be
// delivered, so a signature on the assertion alone will not do.
func (x *exchange) saml1Login(root *xmldoc.Element) (Login, error) {
	if err := x.expect(root, ParamResponse, NSProtocol1, "Response"); err != nil {
		return Login{}, err
	}
	protocol := ProtocolSAML11
	if token(root, "MinorVersion") == "0" {
		protocol = ProtocolSAML10
	}
	claimed, err := required(root, NSAssertion1, "Assertion")
	if err != nil {
		// The issuer is named in the assertion, so a report of failure has no key to be checked with.
		return Login{}, cmp.Or(x.checkResponse(root, "Recipient", false), err)
	}
	if err := x.noteIssuer(claimed, true); err != nil {
		return Login{}, err
	}
	response, signed, err := x.verify(root, protocol)
	if err != nil {
		return Login{}, err
	}
	if !signed {
		return Login{}, x.unsigned("the Response")
	}
	if err := x.checkResponse(response, "Recipient", true); err != nil {
		return Login{}, err
	}
	assertion, err := x.verifyAssertion(response.Child(NSAssertion1, "Assertion"), protocol, true)
	if err != nil {
		return Login{}, err
	}
	return x.readSAML1(assertion, protocol)
}

// readSAML1 checks and reads a verified SAML 1 assertion.
func (x *exchange) readSAML1(assertion *xmldoc.Element, protocol string) (Login, error) {
	login, err := x.beginLogin(assertion, protocol)
	if err != nil {
		return Login{}, err
	}
	statement := assertion.Child(NSAssertion1, "AuthenticationStatement")
	if statement == nil {
		return Login{}, malformed("the assertion has no AuthenticationStatement")
	}
	if login.NameID, err = readSAML1Subject(statement, protocol != ProtocolWSFed); err != nil {
		return Login{}, err
	}
	if login.AuthnInstant, err = x.authnInstant(statement, "AuthenticationInstant"); err != nil {
		return Login{}, err
	}
	locality := statement.Child(NSAssertion1, "SubjectLocality")
	login.Address, login.DNSName = token(locality, "IPAddress"), token(locality, "DNSAddress")
	if err := x.checkAddress(login.Address); err != nil {
		return Login{}, err
	}
	login.ContextClass = token(statement, "AuthenticationMethod")
	login.Attributes, err = readSAML1Attributes(assertion, login.NameID)
	return login, err
}

// readSAML1Subject returns the name of a statement's subject, whom whoever bears the assertion must be allowed to pose as.
func readSAML1Subject(statement *xmldoc.Element, needConfirmation bool) (*NameID, error) {
	subject, err := required(statement, NSAssertion1, "Subject")
	if err != nil {
		return nil, err
	}
	confirmation := subject.Child(NSAssertion1, "SubjectConfirmation")
	bearer := slices.ContainsFunc(confirmation.All(NSAssertion1, "ConfirmationMethod"), func(method *xmldoc.Element) bool {
		return method.TrimmedText() == methodBearer1
	})
	if !bearer && (needConfirmation || confirmation != nil) {
		return nil, notBearer()
	}
	name, err := optional(subject, NSAssertion1, "NameIdentifier")
	return readNameID(name), err
}

// readSAML1Attributes refuses attributes of someone else: in SAML 1 each statement has a subject of its own.
func readSAML1Attributes(assertion *xmldoc.Element, user *NameID) ([]Attribute, error) {
	var attributes []Attribute
	for _, statement := range assertion.All(NSAssertion1, "AttributeStatement") {
		name, err := readSAML1Subject(statement, false)
		if err != nil {
			return nil, err
		}
		if name != nil && user != nil && name.Value != user.Value {
			return nil, malformed("the AttributeStatement is about another subject than the AuthenticationStatement")
		}
		for _, e := range statement.All(NSAssertion1, "Attribute") {
			attributes = append(attributes, readAttribute(e))
		}
	}
	return attributes, nil
}
