package xmlconf

import (
	"bytes"
	"errors"

	"mod_shibgo/internal/charset"
	"mod_shibgo/internal/diag"
)

const (
	nsXSI    = "http://www.w3.org/2001/XMLSchema-instance"
	nsXML    = "http://www.w3.org/XML/1998/namespace"
	maxDepth = 100
)

// parse reads an XML file into nodes. It returns nil after reporting why it cannot.
func (l *Loader) parse(path string, file []byte) *Node {
	text, ok := l.decode(path, file)
	if !ok {
		return nil
	}
	text = lowerVersion(text)
	b := &builder{loader: l, at: diag.Pos{File: path}}
	if err := b.read(text); err != nil {
		l.Report(diag.Error, b.at, diag.FixOf(err), "the XML is not well-formed: %v", err)
		return nil
	}
	return b.root
}

// lowerVersion makes a declared XML 1.1 into 1.0. Go refuses it, though it differs in nothing that
// a configuration uses. The text may be the file's own memory, so a copy is changed.
func lowerVersion(text []byte) []byte {
	declaration, declared := bytes.CutPrefix(bytes.TrimSpace(text), []byte("<?xml"))
	if !declared {
		return text
	}
	name, value, _ := bytes.Cut(declaration, []byte("="))
	if string(bytes.TrimSpace(name)) != "version" {
		return text
	}
	number := bytes.TrimLeft(value, " \t\n\"'")
	if bytes.HasPrefix(number, []byte("1.1")) {
		return bytes.Replace(text, []byte("1.1"), []byte("1.0"), 1)
	}
	return text
}

// decode returns a text file as UTF-8 with plain line ends.
func (l *Loader) decode(path string, file []byte) ([]byte, bool) {
	text, in, err := charset.ReadWhole(file)
	if mixed, ok := errors.AsType[*charset.MixedError](err); ok {
		l.Report(diag.Error, diag.Pos{File: path, Line: mixed.Line}, "", "%s", mixed.Reason())
		return nil, false
	} else if err != nil {
		l.Report(diag.Error, diag.Pos{File: path}, "", "%v", err)
		return nil, false
	}
	if doubt, line := in.Doubt(); doubt != "" {
		l.Report(diag.Warning, diag.Pos{File: path, Line: line}, "save the file as UTF-8, and declare no other encoding", "%s", doubt)
	}
	if bytes.IndexByte(text, '\r') >= 0 {
		return bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n")), true
	}
	return text, true
}
