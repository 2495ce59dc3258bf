package config

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"mod_shibgo/internal/attribute"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata"
	"mod_shibgo/internal/pattern"
	"mod_shibgo/internal/saml"
)

// issuerFunctor reads the match functors that test the identity provider's metadata.
func issuerFunctor(n *node, kind string) (attribute.Matcher, error) {
	if kind == "IssuerEntityMatcher" {
		kind = n.str("matcher")
	}
	switch kind {
	case "IssuerInEntityGroup":
		if n.boolean("checkAffiliations", false) {
			return nil, errors.New("checkAffiliations is not implemented")
		}
		group, err := needed(n, "groupID")
		return attribute.IssuerEntity(func(e *metadata.Entity) bool { return slices.Contains(e.Groups, group) }), err
	case "Name":
		name, err := needed(n, "Name")
		return attribute.IssuerEntity(func(e *metadata.Entity) bool { return e.ID == name || slices.Contains(e.Groups, name) }), err
	case "IssuerRegistrationAuthority", "RegistrationAuthority":
		return registrarFunctor(n)
	case "IssuerEntityAttributeExactMatch", "IssuerEntityAttributeRegexMatch", "EntityAttributes":
		return tagFunctor(n)
	}
	return nil, diag.Faultf("use Name, EntityAttributes or RegistrationAuthority", "matcher=%q is not implemented", kind)
}

func registrarFunctor(n *node) (attribute.Matcher, error) {
	registrars, silent := n.list("registrars", "registrationAuthority"), n.boolean("matchIfMetadataSilent", false)
	for _, kid := range n.children("RegistrationAuthority") {
		registrars = append(registrars, strings.Fields(kid.text())...)
	}
	if len(registrars) == 0 {
		return nil, missing("registrars")
	}
	return attribute.IssuerEntity(func(e *metadata.Entity) bool {
		return slices.Contains(registrars, e.RegistrationAuthority) || silent && e.RegistrationAuthority == ""
	}), nil
}

// tagFunctor matches an issuer that has one of the entity attributes, with all the values given for it.
func tagFunctor(n *node) (attribute.Matcher, error) {
	var tags []attribute.Matcher
	var faults []error
	trim := n.boolean("trimTags", false)
	has := func(name, format, value string, regular bool) attribute.Matcher {
		var err error
		text := attribute.Text{Literal: value}
		if name == "" || value == "" {
			err = errors.New("an entity attribute needs a name and a value")
		} else if regular {
			text.Pattern, err = pattern.Compile(value, false)
		}
		if faults = append(faults, err); format == saml.NameFormatUnspecified {
			format = ""
		}
		return attribute.IssuerTag(name, format, text, trim)
	}
	kids := n.children("Attribute")
	if name := n.str("attributeName"); name != "" || len(kids) == 0 {
		literal, regex := n.str("attributeValue"), n.raw("attributeValueRegex")
		tags = append(tags, has(name, n.str("attributeNameFormat"), cmp.Or(literal, regex), literal == ""))
	}
	for _, kid := range kids {
		kid.str("FriendlyName")
		var values []attribute.Matcher
		for _, v := range kid.children("AttributeValue") {
			values = append(values, has(kid.str("Name"), kid.str("NameFormat"), v.text(), v.boolean("regex", false)))
		}
		if len(values) == 0 {
			return nil, errors.New("an <Attribute> in it has no value")
		}
		tags = append(tags, attribute.And(values...))
	}
	return attribute.Or(tags...), cmp.Or(faults...)
}
