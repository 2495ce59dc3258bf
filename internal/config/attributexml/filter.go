package attributexml

import (
	"slices"

	"mod_shibgo/internal/attribute"
	"mod_shibgo/internal/config/xmlconf"
	"mod_shibgo/internal/diag"
)

// The three uses of a match functor, by the name of the element. Each has its own ids.
const (
	requirementRule = "PolicyRequirementRule"
	permitRule      = "PermitValueRule"
	DenyRule        = "DenyValueRule"
)

func attributeFilter(n *xmlconf.Node, files *Files) attribute.Filter {
	switch kind := n.Str("type"); kind {
	case "XML":
		if root := plugInRoot(n, "AttributeFilterPolicyGroup", files.roots); root != nil {
			return files.policyGroup(root)
		}
	case "Dummy":
		n.Warnf("", "%s drops every attribute", n)
	default:
		n.UnknownType(kind, "XML", "Chaining")
	}
	return attribute.Filter{Pos: n.Pos}
}

// A policyReader holds what a policy file has defined so far, for references to it.
type policyReader struct {
	functors map[functorID]attribute.Matcher // nil for one that was not understood
	rules    map[string]attribute.Rule
	// permitted lists the attributes that some rule so far may permit.
	permitted []string
}

type functorID struct{ use, id string }

func policyGroup(root *xmlconf.Node) attribute.Filter {
	r := &policyReader{functors: map[functorID]attribute.Matcher{}, rules: map[string]attribute.Rule{}}
	filter := attribute.Filter{Pos: root.Pos}
	root.Str("id")
	for _, n := range root.Children("AttributeFilterPolicy", "AttributeRule", requirementRule, permitRule, DenyRule) {
		switch id := n.Str("id"); {
		case n.Name == "AttributeFilterPolicy":
			filter.Policies = append(filter.Policies, r.policy(n))
		case id == "":
			n.Ignore(diag.Warning, "outside a policy it needs an id, by which a policy can refer to it")
		case n.Name == "AttributeRule":
			r.rule(n)
		default:
			r.functor(n, n.Name)
		}
	}
	if len(filter.Policies) == 0 {
		root.Warnf("add an <AttributeFilterPolicy>", "%s has no policy, so it drops every attribute", root)
	}
	return filter
}

func (r *policyReader) policy(n *xmlconf.Node) attribute.Policy {
	requirement, present := r.childFunctor(n, requirementRule)
	if !present {
		n.Warnf(`add <PolicyRequirementRule xsi:type="ANY"/>`, "%s has no requirement, so it releases nothing", n)
	}
	policy := attribute.Policy{Requirement: requirement}
	for _, kid := range n.Children("AttributeRule", "AttributeRuleReference") {
		rule := r.rule(kid)
		if rule.Permit != nil {
			r.permitted = append(r.permitted, rule.ID)
		} else if rule.Deny != nil && !slices.Contains(r.permitted, rule.ID) {
			kid.Warnf("put the deny rule in or after the last rule that permits the attribute",
				"this rule denies nothing: no rule before it permits %s, and a later permit overrides it", rule.ID)
		}
		policy.Rules = append(policy.Rules, rule)
	}
	return policy
}

// rule stops start-up if it cannot tell which attribute is meant, as the wildcard might then release it.
func (r *policyReader) rule(n *xmlconf.Node) attribute.Rule {
	if n.Name == "AttributeRuleReference" {
		rule, defined := r.rules[n.Str("ref")]
		if !defined {
			n.Errorf("define the rule above its first use", "%s refers to %q, which is not an <AttributeRule>'s id", n, n.Str("ref"))
		}
		return rule
	}
	rule := attribute.Rule{Pos: n.Pos, ID: n.Required("attributeID")}
	permit, permits := r.childFunctor(n, permitRule)
	deny, denies := r.childFunctor(n, DenyRule)
	rule.Permit, rule.Deny, rule.Withhold = permit, deny, denies && deny == nil
	if n.Bool("permitAny", false) {
		rule.Permit = attribute.Always(true)
	} else if !permits && !denies {
		n.Warnf(`add permitAny="true" or a <PermitValueRule>`, "the rule for %s permits no value", rule.ID)
	}
	if name := xmlconf.UnreadAttr(n); name != "" && name != "id" {
		n.Warnf(xmlconf.DidYouMean(diag.Nearest(name, n.AskedAttrs)), "the rule for %s has the unknown attribute %s, so it releases nothing", rule.ID, name)
		n.Str(name)
		rule.Withhold = true
	}
	if _, taken := r.rules[n.Str("id")]; !taken && n.Str("id") != "" {
		r.rules[n.Str("id")] = rule
	}
	return rule
}

func (r *policyReader) childFunctor(parent *xmlconf.Node, use string) (m attribute.Matcher, present bool) {
	n := parent.Child(use, use+"Reference")
	if n == nil {
		return nil, false
	}
	return r.functor(n, use), true
}

// functor reads a match functor or a reference to one. It is nil if any part of it is not understood.
func (r *policyReader) functor(n *xmlconf.Node, use string) attribute.Matcher {
	if n.Name == use+"Reference" || n.Name == "RuleReference" {
		m, defined := r.functors[functorID{use, n.Str("ref")}]
		if !defined {
			return notUnderstood(n, diag.Faultf("define it above its first use", "no <%s> has the id %q", use, n.Str("ref")))
		}
		return m
	}
	id := functorID{use, n.Str("id")}
	m, err := r.typedFunctor(n, use)
	if name := xmlconf.UnreadAttr(n); err == nil && name != "" {
		err = unknownAttr(n, name)
	}
	if i := slices.IndexFunc(n.Kids, func(kid *xmlconf.Node) bool { return !kid.Visited }); err == nil && i >= 0 {
		err = diag.Faultf("", "%s is not known inside it", n.Kids[i])
	}
	if err != nil {
		m = notUnderstood(n, err)
	}
	if m == nil && n.Name != "Rule" && use != permitRule {
		n.Differs("unknown-deny", "%s withholds attributes, whereas mod_shib skips a rule that it does not understand", n)
	}
	if _, taken := r.functors[id]; taken {
		n.Warnf("give it an id of its own", "the id %q is taken, so references mean the earlier rule", id.id)
	} else if id.id != "" {
		r.functors[id] = m
	}
	return m
}

func unknownAttr(n *xmlconf.Node, name string) error {
	return diag.Faultf(xmlconf.DidYouMean(diag.Nearest(name, n.AskedAttrs)), "it has the unknown attribute %s", name)
}

func notUnderstood(n *xmlconf.Node, err error) attribute.Matcher {
	n.Warnf(diag.FixOf(err), "%s is not understood, so whatever depends on it releases nothing: %v", n, err)
	n.Skip()
	return nil
}
