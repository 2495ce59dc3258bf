package saml

import "mod_shibgo/internal/xmldoc"

// NameID names a subject. SAML 1's NameIdentifier fills the first three fields.
type NameID struct {
	Value           string
	Format          string
	NameQualifier   string
	SPNameQualifier string
	SPProvidedID    string
}

// Attribute is an attribute as the identity provider sent it, before any mapping or filter.
type Attribute struct {
	Name string
	// NameFormat is SAML 2's NameFormat or SAML 1's AttributeNamespace, empty if absent.
	NameFormat   string
	FriendlyName string
	Values       []AttributeValue
}

// AttributeValue is one value of an Attribute.
type AttributeValue struct {
	// Text is all the text in and below the element, untrimmed.
	Text string
	// Nil reports xsi:nil.
	Nil bool
	// Scope is the Scope XML attribute of Shibboleth 1's scoped values.
	Scope string
	// Lang is xml:lang.
	Lang string
	// NameID is the NameID or NameIdentifier that the value contains, if any.
	NameID *NameID
	// Element is the AttributeValue itself, for decoders of XML.
	Element *xmldoc.Element
}
