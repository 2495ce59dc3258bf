package attributexml

import (
	"mod_shibgo/internal/attribute"
	"mod_shibgo/internal/config/xmlconf"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata/intake"
	"mod_shibgo/internal/saml"
)

// Readers read what a resolver may have of its own, in the way that an application's is read.
type Readers struct {
	// Policy returns nil unless the element has a policyId.
	Policy   func(*xmlconf.Node) *saml.Policy
	Metadata func(*xmlconf.Node) []*intake.Source
	Trust    func(*xmlconf.Node)
}

// A fault in these resolvers never stops start-up. mod_shib goes on without them, and so did
// the releases that made no queries.

func queryResolver(n *xmlconf.Node, read Readers) attribute.Resolver {
	var q attribute.Query
	sound := n.Contain(func() {
		q.Asking = asking(n, read)
		q.WantedInSAML1 = wanted(n, saml.NSAssertion1, "AttributeDesignator", "AttributeName", "AttributeNamespace")
		q.StatusID = destination(n, n.Str("statusId"))
	})
	if !sound {
		warnOff(n)
		return attribute.NoResolver{}
	}
	if q.StatusID != "" && q.ExceptionID == "" {
		n.ReportAttr(diag.Warning, "statusId", "set exceptionId too", "statusId has no effect by itself")
	}
	return q
}

func aggregationResolver(n *xmlconf.Node, read Readers, filtered bool) *attribute.Aggregation {
	a := &attribute.Aggregation{}
	firstPart := len(n.Loader.Parts)
	sound := n.Contain(func() {
		a.Asking = asking(n, read)
		a.Sources = aggregationSources(n)
		a.SubjectIDs = n.List("attributeId")
		a.Format = n.Str("format")
		a.Metadata = ownMetadata(n, read)
		read.Trust(n)
		readOwnPlugIns(n, a, filtered)
	})
	if !sound {
		warnOff(n)
	}
	a.Off = !sound || n.Loader.MissingSince(firstPart) != ""
	if a.ExceptionID == reservedID {
		a.ExceptionID = ""
	}
	return a
}

func warnOff(n *xmlconf.Node) {
	n.Warnf("mend what is reported of it and of its files", "%s has a fault, so it makes no query", n)
}

func asking(n *xmlconf.Node, read Readers) attribute.Asking {
	xmlconf.TolerateUnknown(n)
	return attribute.Asking{
		Pos: n.Pos, Policy: read.Policy(n), SubjectMatch: n.Bool("subjectMatch", false),
		Wanted:      wanted(n, saml.NSAssertion, "Attribute", "Name"),
		ExceptionID: destination(n, n.Str("exceptionId")),
	}
}

// wanted returns the elements that a query is to carry.
func wanted(n *xmlconf.Node, space, name string, needs ...string) (elements []string) {
	for _, e := range n.Children(name) {
		if e.Space != space {
			e.Ignore(diag.Warning, "it is not in the namespace "+space)
			continue
		}
		for _, need := range needs {
			e.Required(need)
		}
		elements = append(elements, string(e.XML()))
	}
	return elements
}

func aggregationSources(n *xmlconf.Node) (sources []attribute.Source) {
	for _, e := range n.Children("Entity", "EntityReference") {
		switch text := e.Text(); {
		case text == "":
			e.Ignore(diag.Warning, "it is empty")
		case e.Name == "Entity":
			sources = append(sources, attribute.Source{EntityID: text})
		default:
			sources = append(sources, attribute.Source{Reference: text})
		}
	}
	if len(sources) == 0 {
		n.Warnf("put an <Entity> or an <EntityReference> in it", "%s names no authority to ask", n)
	}
	return sources
}

// ownMetadata returns no source that has a fault, since each would be indexed.
func ownMetadata(n *xmlconf.Node, read Readers) []*intake.Source {
	if len(n.Children("MetadataProvider")) == 0 {
		return nil
	}
	first := len(n.Loader.Messages)
	sources := read.Metadata(n)
	if diag.Failed(n.Loader.Messages[first:]) {
		return nil
	}
	if len(sources) == 0 { // the application's must not stand in for it
		n.Errorf("", "the <MetadataProvider> of %s gives no metadata", n)
	}
	return sources
}

func readOwnPlugIns(n *xmlconf.Node, a *attribute.Aggregation, filtered bool) {
	files := NewFiles() // not the applications', since a fault in them counts for less here
	for _, filter := range xmlconf.Chained(n, "AttributeFilter") {
		a.Filters = append(a.Filters, chainedFilter(filter, files))
	}
	extractors := xmlconf.Chained(n, "AttributeExtractor")
	if len(extractors) > 0 {
		a.Extractors = []attribute.Extractor{&attribute.Map{}} // so that the application's never stand in for them
	}
	for _, e := range extractors {
		if extractor := attributeExtractor(e, "", filtered || len(a.Filters) > 0, files); extractor != nil {
			a.Extractors = append(a.Extractors, extractor)
		}
	}
}
