package attribute

import (
	"slices"

	"mod_shibgo/internal/diag"
)

// Filter is an attribute policy. It drops each value that no rule of a policy in force permits.
type Filter struct {
	Pos      diag.Pos
	Policies []Policy
}

// Policy is a set of rules that are in force where its requirement holds.
type Policy struct {
	// Requirement is nil if it was not understood. The policy then permits nothing, but it still
	// denies, and keeps the attributes that it names from the wildcard.
	Requirement Matcher
	Rules       []Rule
}

// Rule says which values of one attribute pass. The ID "*" stands for attributes that no rule in force names.
type Rule struct {
	Pos diag.Pos
	ID  string
	// Permit and Deny may each be nil. As in mod_shib, the last one that matches a value decides.
	Permit, Deny Matcher
	// Withhold marks a deny rule that was not understood: no value passes, whatever permits it.
	Withhold bool
}

func (f Filter) apply(r *run) {
	clear(r.answers)
	rules := f.inForce(r)
	// Rules may ask about other attributes, so nothing is dropped until all have been judged.
	kept := make([][]value, len(r.items))
	for i, it := range r.items {
		own := rules[it.id]
		if own == nil {
			own = rules["*"]
		}
		if own == nil && len(it.values) > 0 {
			r.note(diag.Warning, f.Pos, `add an <AttributeRule> with its attributeID, or with "*"`,
				"attribute %s was dropped: no rule of the attribute filter applies to it", it.id)
		} else {
			kept[i] = r.permitted(it, own)
		}
	}
	for i, it := range r.items {
		it.values = kept[i]
	}
}

func (f Filter) inForce(r *run) map[string][]Rule {
	rules := map[string][]Rule{}
	for _, policy := range f.Policies {
		if policy.Requirement != nil && !policy.Requirement(candidate{run: r, item: &item{}}) {
			continue
		}
		for _, rule := range policy.Rules {
			if policy.Requirement == nil {
				rule.Permit = nil
			}
			rules[rule.ID] = append(rules[rule.ID], rule)
		}
	}
	return rules
}

func (r *run) permitted(it *item, rules []Rule) []value {
	var kept []value
	dropped := make([]int, len(rules))
	fix := ""
	for _, v := range it.values {
		c := candidate{r, it, v}
		if passes, by := judge(c, rules); passes {
			kept = append(kept, v)
		} else if dropped[by]++; v.nameID != nil && !QualifiedBy("", "")(c) {
			fix = "the NameID's qualifiers are not the entityIDs of the identity provider and of this site"
		} else if v.nameID == nil && v.scope != "" && !r.ownsScope(v.scope) {
			fix = "the identity provider's metadata needs a <shibmd:Scope> for the value's scope, in the same case"
		}
	}
	for i, count := range dropped {
		if count > 0 {
			r.note(diag.Warning, rules[i].Pos, fix, "the filter rule dropped %d of %d values of attribute %s", count, len(it.values), it.id)
		}
	}
	return kept
}

// judge returns whether a value passes, and if not, the rule to name for it.
func judge(c candidate, rules []Rule) (passes bool, by int) {
	if i := slices.IndexFunc(rules, func(rule Rule) bool { return rule.Withhold }); i >= 0 {
		return false, i
	}
	for i, rule := range rules {
		passes = passes || rule.Permit != nil && rule.Permit(c)
		if passes && rule.Deny != nil && rule.Deny(c) {
			passes, by = false, i
		}
	}
	return passes, by
}
