package saml

import (
	"bytes"
	"compress/flate"
	"io"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/xmlsec"
)

// The parameters that carry a SAML message.
const (
	ParamRequest  = "SAMLRequest"
	ParamResponse = "SAMLResponse"
)

const (
	// MaxEncodedBytes is the largest form or query that Decode reads. Callers need read no more than one byte past it.
	MaxEncodedBytes = 8 << 20
	// maxInflatedBytes caps a message of the Redirect binding, where real ones have a few kilobytes.
	maxInflatedBytes = 256 << 10

	paramRelayState = "RelayState"
	paramSigAlg     = "SigAlg"
	paramSignature  = "Signature"
	encodingDeflate = "urn:oasis:names:tc:SAML:2.0:bindings:URL-Encoding:DEFLATE"

	fixStartOver = "start again from the page that you wanted; this address only receives messages from an identity provider"
	fixMangled   = "check that no proxy, filter or rewrite rule alters the request on its way here"
)

// Message is what a binding delivered. Nothing in it has been verified.
type Message struct {
	// RelayState is also SAML 1's TARGET and WS-Federation's wctx.
	RelayState string

	binding   string
	parameter string
	xml       []byte
	detached  *detachedSignature
}

// detachedSignature is the signature of the Redirect and SimpleSign bindings.
type detachedSignature struct {
	algorithm     string
	octets, value []byte
}

// IsRequest reports whether the message came as SAMLRequest.
func (m *Message) IsRequest() bool { return m.parameter == ParamRequest }

// Decode takes a message from the raw query (Redirect) or the raw form body (all others) that
// reached an endpoint with this binding. The binding also fixes which protocol is accepted later.
func Decode(binding, encoded string) (*Message, error) {
	if len(encoded) > MaxEncodedBytes {
		return nil, diag.Faultf(fixTooLarge, "the message is larger than the limit of %d MB", MaxEncodedBytes>>20)
	}
	m := &Message{binding: binding}
	var err error
	switch binding {
	case BindingRedirect, BindingPOST, BindingSimpleSign:
		err = m.decodeSAML2(encoded)
	case BindingSAML1POST:
		err = m.decodeSAML1(encoded)
	case BindingWSFed:
		err = m.decodeWSFed(encoded)
	default:
		err = diag.Faultf("have the identity provider use HTTP-POST", "the binding %s is not supported", binding)
	}
	if err != nil {
		return nil, err
	}
	return m, nil
}

func (m *Message) decodeSAML2(encoded string) error {
	p, err := readParameters(encoded, ParamRequest, ParamResponse, paramRelayState, paramSigAlg, paramSignature, "SAMLEncoding")
	if err != nil {
		return err
	}
	m.parameter, m.RelayState = ParamResponse, p[paramRelayState].value
	if p.has(ParamRequest) {
		if p.has(ParamResponse) {
			return diag.Faultf(fixMangled, "the request has both SAMLRequest and SAMLResponse")
		}
		m.parameter = ParamRequest
	}
	if m.xml, err = p.base64(m.parameter); err != nil {
		return err
	}
	if m.binding == BindingRedirect {
		if p.has("SAMLEncoding") && p["SAMLEncoding"].value != encodingDeflate {
			return diag.Faultf(fixAtIdP, "the SAMLEncoding %s is not supported", quote(p["SAMLEncoding"].value))
		}
		if m.xml, err = inflate(m.xml); err != nil {
			return err
		}
	}
	if p.has(paramSignature) {
		return m.readSignature(p)
	}
	return nil
}

// readSignature collects what is signed from the very parameters that are used: for a redirect
// as they were spelt, since URL encoding has no canonical form, and for a form decoded.
func (m *Message) readSignature(p parameters) error {
	value, err := p.base64(paramSignature)
	if err != nil {
		return err
	}
	if p[paramSigAlg].value == "" {
		return diag.Faultf(fixMangled, "the request has a Signature but no SigAlg")
	}
	var octets []byte
	for _, name := range []string{m.parameter, paramRelayState, paramSigAlg} {
		if !p.has(name) {
			continue
		}
		octets = append(octets, "&"+name+"="...)
		switch {
		case m.binding == BindingRedirect:
			octets = append(octets, p[name].raw...)
		case name == m.parameter:
			octets = append(octets, m.xml...)
		default:
			octets = append(octets, p[name].value...)
		}
	}
	m.detached = &detachedSignature{algorithm: p[paramSigAlg].value, octets: octets[1:], value: value}
	return nil
}

func (m *Message) decodeSAML1(encoded string) error {
	p, err := readParameters(encoded, ParamResponse, "TARGET")
	if err != nil {
		return err
	}
	m.parameter, m.RelayState = ParamResponse, p["TARGET"].value
	m.xml, err = p.base64(ParamResponse)
	return err
}

func (m *Message) decodeWSFed(encoded string) error {
	p, err := readParameters(encoded, "wa", "wresult", "wctx")
	if err != nil {
		return err
	}
	if p["wa"].value != "wsignin1.0" || p["wresult"].value == "" {
		return diag.Faultf(fixStartOver, "the request has no wresult with wa=wsignin1.0")
	}
	m.RelayState, m.xml = p["wctx"].value, []byte(p["wresult"].value)
	return nil
}

type parameter struct{ raw, value string }

type parameters map[string]parameter

// readParameters finds the named parameters, however their names are escaped, and refuses repeats.
func readParameters(encoded string, names ...string) (parameters, error) {
	found := make(parameters, len(names))
	for pair := range strings.SplitSeq(encoded, "&") {
		rawName, raw, _ := strings.Cut(pair, "=")
		name, err := url.QueryUnescape(rawName)
		if err != nil || !slices.Contains(names, name) {
			continue
		}
		if found.has(name) {
			return nil, diag.Faultf(fixMangled, "the parameter %s is repeated", name)
		}
		value, err := unescape(raw)
		if err != nil {
			return nil, diag.Faultf(fixMangled, "the parameter %s is not URL-encoded: %w", name, err)
		}
		found[name] = parameter{raw, value}
	}
	return found, nil
}

// unescape is url.QueryUnescape, made fast for base64, in which escapes are few.
func unescape(raw string) (string, error) {
	var out strings.Builder
	out.Grow(len(raw))
	for rest := strings.ReplaceAll(raw, "+", " "); ; {
		plain, after, escaped := strings.Cut(rest, "%")
		out.WriteString(plain)
		if !escaped {
			return out.String(), nil
		}
		digits := after[:min(2, len(after))]
		value, err := strconv.ParseUint(digits, 16, 8)
		if err != nil || len(digits) < 2 {
			return "", url.EscapeError("%" + digits)
		}
		out.WriteByte(byte(value))
		rest = after[2:]
	}
}

func (p parameters) has(name string) bool {
	_, ok := p[name]
	return ok
}

func (p parameters) base64(name string) ([]byte, error) {
	data, err := xmlsec.DecodeBase64(p[name].value)
	if err != nil {
		return nil, diag.Faultf(fixMangled, "the parameter %s is not base64: %w", name, err)
	}
	if len(data) == 0 {
		return nil, diag.Faultf(fixStartOver, "the request has no %s", name)
	}
	return data, nil
}

func inflate(deflated []byte) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(deflated)), maxInflatedBytes+1))
	if err != nil {
		return nil, diag.Faultf("the sender must use raw DEFLATE with HTTP-Redirect, and the URL must arrive whole", "the message cannot be inflated: %w", err)
	}
	if len(data) > maxInflatedBytes {
		return nil, diag.Faultf("have the identity provider use HTTP-POST", "the message inflates past the limit of %d KB", maxInflatedBytes>>10)
	}
	return data, nil
}
