package capture

import (
	"encoding/base64"
	"encoding/json"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"mod_shibgo/internal/saml"
)

const (
	consumer = "https://sp.example.org/Shibboleth.sso/SAML2/POST"
	// Its base64 has a plus sign, a slash and padding.
	response = `<p:Response xmlns:p="` + saml.NSProtocol + `" Destination="` + consumer +
		`" IssueInstant="2026-03-01T09:30:00Z"><p:Status>Zoë >>>>>> ??????.</p:Status></p:Response>`
	trust = `<t:RequestSecurityTokenResponse xmlns:t="http://schemas.xmlsoap.org/ws/2005/02/trust">` +
		`Zoë 100%</t:RequestSecurityTokenResponse>`
)

var (
	encoded = base64.StdEncoding.EncodeToString([]byte(response))
	escaped = url.QueryEscape(encoded)
	body    = "RelayState=%2Fpage&SAMLResponse=" + escaped
	forCmd  = strings.NewReplacer("%", "^%^", "&", "^&")
)

func wrapped(text, lineEnd string) string {
	var out strings.Builder
	for ; len(text) > 64; text = text[64:] {
		out.WriteString(text[:64] + lineEnd)
	}
	return out.String() + text + lineEnd
}

func utf16(text string) string {
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	return wide
}

type object = map[string]any

func asJSON(value any) string {
	text, _ := json.Marshal(value)
	return string(text)
}

func har(posts ...object) string {
	entries := []object{{"request": object{"url": "https://sp.example.org/"}}}
	for _, data := range posts {
		entries = append(entries, object{"startedDateTime": "2026-03-01T10:30:01.500+01:00", "request": object{
			"url": consumer, "postData": data, "headers": []object{{"name": "accept-language", "value": "de"}},
		}})
	}
	return asJSON(object{"log": object{"entries": entries}})
}

func params(name, value string) object {
	return object{"params": []object{{"name": name, "value": value}}}
}

func tracer(value, xml string) string {
	request := object{"url": consumer, "post": [][]string{{"SAMLResponse", value}}, "saml": xml}
	return asJSON(object{"requests": []object{request}})
}

func readOne(t *testing.T, saved string) *Capture {
	t.Helper()
	all, err := Read(strings.NewReader(saved))
	require.NoError(t, err)
	require.Len(t, all, 1)
	return all[0]
}

func TestReadsAResponseAsPeopleSaveIt(t *testing.T) {
	for _, mark := range "+/=" {
		require.Contains(t, encoded, string(mark))
	}
	for name, saved := range map[string]string{
		"XML":                  response,
		"XML in a log":         "DEBUG decoded message:\n" + response + "\nDEBUG next line",
		"XML in a ticket":      "```xml\n<?xml version=\"1.0\"?>\n" + response + "\n```",
		"base64":               encoded + "\n",
		"base64 wrapped":       wrapped(encoded, "\r\n"),
		"base64 on one line":   wrapped(encoded, " "),
		"base64 in a mail":     "Here it is\n\n> " + wrapped(encoded, "\n> ") + "\nThanks",
		"base64 quoted":        `"` + encoded + `"`,
		"base64 escaped":       escaped,
		"base64 without plus":  strings.ReplaceAll(encoded, "+", " "),
		"base64 for URLs":      base64.RawURLEncoding.EncodeToString([]byte(response)),
		"base64 in UTF-16":     utf16(encoded + "\r\n"),
		"form":                 "\ufeff" + body + "\r\n\x1a",
		"form wrapped":         wrapped(body, "\n"),
		"form decoded":         "SAMLResponse=" + encoded + "\nRelayState=/page",
		"request":              "POST " + consumer + " HTTP/1.1\r\nHost: sp.example.org\r\n\r\n" + body,
		"curl":                 "curl '" + consumer + "' \\\n  -H 'Accept: */*' \\\n  --data-raw '" + body + "'",
		"curl for cmd":         `curl ^"` + consumer + "^\" ^\r\n --data-raw ^\"" + forCmd.Replace(body) + `^"`,
		"XML as a string":      asJSON(response),
		"base64 as a string":   asJSON(wrapped(encoded, "\r\n")),
		"unpadded, in a mail":  wrapped(strings.TrimRight(encoded, "="), "\n") + "\nThanks\nAnn",
		"unpadded, with rules": "-----BEGIN-----\n" + wrapped(strings.TrimRight(encoded, "="), "\n") + "-----END-----",
		"fields as JSON":       asJSON(object{"SAMLResponse": encoded, "RelayState": "/page"}),
		"JSON with a heading":  asJSON(object{"Formulardaten": object{"SAMLResponse": encoded}}),
		"HAR, one entry":       asJSON(object{"request": object{"url": consumer, "postData": object{"text": body}}}),
		"fields":               "SAMLResponse: " + encoded + "\nRelayState: /page",
		"fields in two rows":   "RelayState\n/page\nSAMLResponse\n" + encoded,
		"fields with quotes":   "SAMLResponse\t\"" + encoded + "\"",
		"page":                 `<!DOCTYPE html><form><INPUT value='` + encoded + `' name=SAMLResponse></form>`,
		"page with references": `<input name="SAMLResponse" value="` + strings.ReplaceAll(encoded, "+", "&#x2b;") + `"/>`,
		"HAR":                  har(object{"text": body}),
		"HAR in UTF-16":        utf16(har(object{"text": body})),
		"HAR, fields decoded":  har(params("SAMLResponse", encoded)),
		"HAR, fields escaped":  har(params("SAMLResponse", escaped)),
		"SAML-tracer":          tracer(encoded, "<indented/>"),
		"SAML-tracer, masked":  tracer("{hash:0123}", response),
	} {
		t.Run(name, func(t *testing.T) {
			c := readOne(t, saved)
			assert.Equal(t, encoded, fieldsOf(c.Body)["SAMLResponse"])
			claims := c.Claims()
			assert.Equal(t, saml.BindingPOST, claims.Binding)
			assert.Equal(t, consumer, claims.Destination)
			assert.Equal(t, "2026-03-01T09:30:00Z", claims.Issued.UTC().Format(time.RFC3339))
		})
	}
}

func TestReadsAWSFederationResult(t *testing.T) {
	for name, saved := range map[string]string{
		"XML":           trust + "\n",
		"XML in UTF-16": utf16(trust),
		"form":          "wa=wsignin1.0&wresult=" + url.QueryEscape(trust),
		"fields":        "wa: wsignin1.0\nwresult: " + trust + "\nwctx: /page",
		"page": `<html><form><input name="wa" value="wsignin1.0"><input name="wresult" value="` +
			strings.NewReplacer("<", "&lt;", `"`, "&quot;").Replace(trust) + `"></form></html>`,
	} {
		t.Run(name, func(t *testing.T) {
			c := readOne(t, saved)
			assert.Equal(t, map[string]string{"wa": "wsignin1.0", "wresult": trust}, fieldsOf(c.Body))
			assert.Equal(t, saml.BindingWSFed, c.Claims().Binding)
		})
	}
}

func TestKeepsWhatCameWithTheResponse(t *testing.T) {
	c := readOne(t, har(object{"text": body}))
	assert.Equal(t, consumer, c.URL)
	assert.Equal(t, "de", c.Language)
	assert.Equal(t, "2026-03-01T09:30:01Z", c.Time.UTC().Format(time.RFC3339))

	for _, saved := range []string{
		"curl '" + consumer + "' --data-raw '" + body + "'",
		"POST " + consumer + " HTTP/1.1\n\n" + wrapped(body, "\n"),
		`<form action="` + consumer + `"><input name="RelayState" value="/page">` +
			`<input name="SAMLResponse" value="` + encoded + `"></form><form action="https://other.example.org/">`,
	} {
		c := readOne(t, saved)
		assert.Equal(t, consumer, c.URL)
		assert.Equal(t, body, c.Body)
	}
}

func TestAFormThatWasRecordedIsNotMended(t *testing.T) {
	faulty := "SAMLResponse=" + encoded
	assert.Equal(t, faulty, readOne(t, har(object{"text": faulty})).Body)
	assert.Contains(t, readOne(t, faulty).Notes[0], "the server refuses it")
}

func TestALogoutInARecordingIsPassedOver(t *testing.T) {
	logout := base64.StdEncoding.EncodeToString([]byte(`<p:LogoutResponse xmlns:p="` + saml.NSProtocol + `"/>`))
	assert.Equal(t, body, readOne(t, har(object{"text": body}, params("SAMLResponse", logout))).Body)
}

func TestSaysWhyThereIsNoResponse(t *testing.T) {
	for saved, cause := range map[string]string{
		" \n":                           "it is empty",
		"hello world":                   "it is not a response",
		"\x1f\x8b\x08":                  "compressed",
		response[:200]:                  "cut short",
		har()[:30]:                      "not a readable HAR file",
		har():                           "none of its requests",
		`{"a": 1}`:                      "neither a HAR file",
		"https://idp/?SAMLRequest=abcd": "a SAMLRequest",
		"SAMLart=abcd":                  "an artifact",
		`<Assertion xmlns="urn:x"/>`:    "it holds <Assertion>",
	} {
		_, err := Read(strings.NewReader(saved))
		assert.ErrorContains(t, err, cause)
	}
}

//fuzz:local a file that is given to a command
func FuzzRead(f *testing.F) {
	for _, seed := range []string{response, trust, encoded, wrapped(body, "\n"), har(object{"text": body})} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, saved string) {
		all, err := Read(strings.NewReader(saved))
		require.Equal(t, err == nil, len(all) > 0)
	})
}
