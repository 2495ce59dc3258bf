// Package external reads the file or URL that a plug-in element names.
package external

import (
	"path/filepath"
	"slices"
	"strings"

	"mod_shibgo/internal/config/metadataxml"
	"mod_shibgo/internal/config/xmlconf"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/metadata/intake"
	"mod_shibgo/internal/xmlsec"
)

// The plug-ins that have something to refuse until their first download has arrived.
var fetchable = []string{
	"AccessControl", "AccessControlProvider", "Handler",
	"AttributeExtractor", "AttributeFilter", "AAPProvider",
}

// The plug-ins whose files are read only at the start. One names keys, which are root's, and
// mod_shib too makes its handlers from the other only once.
var readOnce = []string{"CredentialsProvider", "ProtocolProvider"}

// Root returns the root of the document that a plug-in element names, and whether it names
// one; if not, its content is inline. The root is nil where the document is skipped, faulty or
// not fetched yet.
func Root(n *xmlconf.Node) (root *xmlconf.Node, named bool) { return Roots(nil).Of(n) }

// Roots holds the documents that have been parsed. A nil one keeps nothing.
type Roots map[document]*xmlconf.Node

// A document is a part as one kind of element names it. A static one may have other content than
// one that is followed.
type document struct {
	element, location string
	static            bool
}

// Of is Root, but gives the same root to all the elements that name the same document.
func (known Roots) Of(n *xmlconf.Node) (root *xmlconf.Node, named bool) {
	n.IgnoreAttrs(diag.Info, "the file is always checked", "validate")
	reloads := n.Bool("reloadChanges", true)
	name := PlaceOf(n)
	if name == "" {
		return nil, false
	}
	part := &xmlconf.Part{Source: intake.Source{ID: n.Str("id"), Pos: n.Pos}}
	if n.Peek("certificate") != nil || len(n.Children("CredentialResolver", "TrustEngine")) > 0 {
		part.Signers = []*intake.Signer{metadataxml.Signer(n, false)}
	}
	if xmlconf.IsURL(name) {
		root = known.remotePart(n, name, part)
	} else {
		part.Static = !reloads || slices.Contains(readOnce, n.Name)
		root = known.localPart(n, name, part)
	}
	dropSignature(root, part)
	return root, true
}

// PlaceOf takes the first of the attributes that is not empty, in mod_shib's order.
func PlaceOf(n *xmlconf.Node) (place string) {
	for _, name := range []string{"url", "uri", "path", "pathname", "file", "filename"} {
		value := n.Str(name)
		if place == "" {
			place = value
		} else if value != "" {
			n.ReportAttr(diag.Warning, name, "keep one of them",
				"%s on %s is ignored: another attribute names the file", name, n)
		}
	}
	return place
}

func (known Roots) localPart(n *xmlconf.Node, name string, part *xmlconf.Part) *xmlconf.Node {
	n.IgnoreAttrs(diag.Info, "the file is local", "backingFilePath", "reloadInterval", "maxRefreshDelay")
	for _, option := range n.Children("TransportOption") {
		option.Ignore(diag.Info, "the file is local")
	}
	part.Kind, part.Location = intake.File, n.Loader.Path(name)
	n.Loader.Parts = append(n.Loader.Parts, part)
	if n.Loader.NoFiles {
		return nil
	}
	content, err := n.Loader.ReadPart(part)
	if err != nil {
		xmlconf.Unreadable(n, name, err)
		return nil
	}
	return known.parse(n, part, content)
}

func (known Roots) remotePart(n *xmlconf.Node, address string, part *xmlconf.Part) *xmlconf.Node {
	if n.Loader.LocalOnly || !slices.Contains(fetchable, n.Name) {
		n.Errorf("download the file and name it with path", "%s cannot be loaded from a URL", n)
		n.Skip()
		return nil
	}
	part.Kind, part.Location = intake.Remote, metadataxml.WebAddress(n, address)
	part.Transport = metadataxml.Transport(n)
	part.Interval = n.Seconds("reloadInterval", 0)
	if longest := n.Seconds("maxRefreshDelay", 0); longest > 0 {
		part.Interval = longest
	}
	// A relative name means a cache folder, and the state folder keeps a copy in any case.
	if backing := n.Str("backingFilePath"); filepath.IsAbs(backing) {
		part.BackingFile = filepath.Clean(backing)
	}
	if len(part.Signers) == 0 && strings.HasPrefix(strings.ToLower(address), "http:") {
		n.Warnf(`use https, or a signed file and certificate="FILE"`,
			"%s is neither signed nor fetched over TLS, so whoever can answer for it sets the rules", part.Name())
	}
	n.Differs("url-part", "a TLS certificate is checked, and without a copy logins get 503; mod_shib does neither")
	n.Loader.Parts = append(n.Loader.Parts, part)
	content, err := n.Loader.ReadPart(part)
	if err != nil {
		part.Missing = true
		n.Loader.Report(diag.Info, n.Pos, "", "%s is fetched and checked once the server runs", part.Name())
		return nil
	}
	return known.parse(n, part, content)
}

func (known Roots) parse(n *xmlconf.Node, part *xmlconf.Part, content []byte) *xmlconf.Node {
	key := document{n.Name, part.Location, part.Static}
	root := known[key]
	if root == nil {
		root = n.Loader.Root(part.Name(), content)
	}
	if known != nil {
		known[key] = root
	}
	return root
}

// dropSignature takes a document's own signature out of it, since that covers nothing inside itself.
func dropSignature(root *xmlconf.Node, part *xmlconf.Part) {
	if root == nil {
		return
	}
	root.Kids = slices.DeleteFunc(root.Kids, func(kid *xmlconf.Node) bool {
		if kid.Space != xmlsec.DSigNamespace || kid.Name != "Signature" {
			return false
		}
		if len(part.Signers) == 0 {
			kid.Ignore(diag.Info, "the element that names this file names no certificate")
		}
		root.Str("ID")
		return true
	})
}
