package saml

import (
	"cmp"
	"slices"
	"time"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/xmldoc"
)

// NSDelegation is the namespace of the condition that lists who acts for the user.
const NSDelegation = "urn:oasis:names:tc:SAML:2.0:conditions:delegation"

// Delegation says which chains of services may present an assertion in a user's name.
type Delegation struct {
	// Delegates are compared with the chain as Match says. None allows every chain.
	Delegates []Delegate
	Match     DelegateMatch
	// MaxAge limits the time since the first delegation, unless it is zero.
	MaxAge time.Duration
}

// Delegate is a service in a chain. In a policy, an empty ConfirmationMethod stands for any.
type Delegate struct {
	NameID             NameID
	ConfirmationMethod string
}

// DelegateMatch is how a chain, which runs from oldest to newest, must agree with a policy's delegates.
type DelegateMatch int

// The ways to match.
const (
	MatchAnyOrder DelegateMatch = iota // all of the chain is listed
	MatchOldest                        // the chain begins with the list
	MatchNewest                        // the chain, read backwards, begins with the list
)

func (x *exchange) checkDelegation(condition *xmldoc.Element) error {
	const fix = `a <PolicyRule type="Delegation"> of the security policy says who may act for users`
	rule, chain := x.Policy.Delegation, condition.All(NSDelegation, "Delegate")
	if rule == nil || len(chain) == 0 || !rule.allows(chain) {
		return diag.Faultf(fix, "the assertion was delegated in a way that the policy does not allow")
	}
	if rule.MaxAge == 0 {
		return nil
	}
	at, err := requiredTime(chain[0], "DelegationInstant")
	if err == nil && x.hasPassed(at.Add(rule.MaxAge)) {
		err = diag.Faultf(fix, "the assertion was delegated longer ago than maxTimeSinceDelegation: %s", x.gap(at))
	}
	return err
}

func (d *Delegation) allows(chain []*xmldoc.Element) bool {
	if len(d.Delegates) == 0 {
		return true
	}
	if d.Match == MatchAnyOrder {
		return !slices.ContainsFunc(chain, func(link *xmldoc.Element) bool {
			return !slices.ContainsFunc(d.Delegates, func(listed Delegate) bool { return listed.is(link) })
		})
	}
	if d.Match == MatchNewest {
		chain = slices.Clone(chain)
		slices.Reverse(chain)
	}
	return len(chain) >= len(d.Delegates) && slices.EqualFunc(d.Delegates, chain[:len(d.Delegates)], Delegate.is)
}

func (d Delegate) is(link *xmldoc.Element) bool {
	name := readNameID(link.Child(NSAssertion, "NameID"))
	return name != nil && name.Value == d.NameID.Value &&
		cmp.Or(name.Format, NameIDUnspecified) == cmp.Or(d.NameID.Format, NameIDUnspecified) &&
		name.NameQualifier == d.NameID.NameQualifier && name.SPNameQualifier == d.NameID.SPNameQualifier &&
		(d.ConfirmationMethod == "" || d.ConfirmationMethod == token(link, "ConfirmationMethod"))
}
