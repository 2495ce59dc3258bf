package saml_test

import (
	"crypto"
	"errors"
	"net/netip"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/testbed/testidp"
)

type options = testidp.Options

const (
	spID     = "https://sp.example.org/shibboleth"
	endpoint = "https://sp.example.org/Shibboleth.sso/endpoint"
	skew     = 3 * time.Minute
	omit     = testidp.Omit
)

var (
	now        = time.Date(2030, 5, 6, 7, 8, 9, 0, time.UTC)
	idp        = testidp.New("idp.example.org", testidp.FixedECKey("idp"), testidp.FixedECKey("next"))
	otherIdP   = testidp.New("other.example.org")
	spKey      = sync.OnceValue(func() testidp.Key { return testidp.FixedRSAKey("sp") })
	otherKey   = sync.OnceValue(testidp.NewRSAKey)
	errUnknown = errors.New("no metadata")
)

func receiver() *saml.Receiver {
	return &saml.Receiver{
		Now: now, ClockSkew: skew, URL: endpoint, Policy: saml.DefaultPolicy(), DecryptionKeys: []crypto.Signer{spKey().Private},
		ClientAddress: netip.MustParseAddr("192.0.2.1"), CheckAddress: true,
		Peer: func(entityID, _ string) (saml.Peer, error) {
			for _, known := range []*testidp.IdP{idp, otherIdP} {
				if known.EntityID == entityID {
					peer := saml.Peer{Audiences: []string{spID}}
					for _, key := range known.Keys {
						peer.SigningKeys = append(peer.SigningKeys, key.Private.Public())
					}
					return peer, nil
				}
			}
			return saml.Peer{}, errUnknown
		},
	}
}

// changePeer adjusts what the receiver finds about every issuer.
func changePeer(change func(*saml.Peer)) func(*saml.Receiver) {
	return func(r *saml.Receiver) {
		find := r.Peer
		r.Peer = func(entityID, protocol string) (saml.Peer, error) {
			peer, err := find(entityID, protocol)
			change(&peer)
			return peer, err
		}
	}
}

// A flow is a way to log in.
type flow struct {
	protocol, binding string
	wsFedSAML2        bool
}

var (
	saml2  = flow{protocol: saml.ProtocolSAML2, binding: saml.BindingPOST}
	saml1  = flow{protocol: saml.ProtocolShib1, binding: saml.BindingSAML1POST}
	wsFed1 = flow{protocol: saml.ProtocolWSFed, binding: saml.BindingWSFed}
	wsFed2 = flow{protocol: saml.ProtocolWSFed, binding: saml.BindingWSFed, wsFedSAML2: true}
	flows  = map[string]flow{"SAML 2": saml2, "SAML 1": saml1, "WS-Fed 1.1": wsFed1, "WS-Fed 2.0": wsFed2}
)

func (f flow) form(t testing.TB, o options) testidp.Form {
	t.Helper()
	o.Now, o.WSFedSAML2 = now, f.wsFedSAML2
	form, err := idp.Answer(testidp.Request{Protocol: f.protocol, ID: "_request", Issuer: spID, ConsumerURL: endpoint, RelayState: "state 1"}, o)
	require.NoError(t, err)
	return form
}

func consume(r *saml.Receiver, binding, body string) (saml.Login, error) {
	m, err := saml.Decode(binding, body)
	if err != nil {
		return saml.Login{}, err
	}
	verified, err := r.Login(m)
	if err != nil {
		return saml.Login{}, err
	}
	return verified.Get(), nil
}

func (f flow) login(t testing.TB, o options) (saml.Login, error) {
	t.Helper()
	return consume(receiver(), f.binding, f.form(t, o).Body())
}

// A rule is one message and its verdict: refused with this text in the cause or the fix, or accepted if that is "".
type rule struct {
	name    string
	idp     options
	refused string
	set     func(*saml.Receiver)
}

func (c rule) receiver() *saml.Receiver {
	r := receiver()
	if c.set != nil {
		c.set(r)
	}
	return r
}

func (f flow) check(t *testing.T, rules []rule) {
	for _, c := range rules {
		t.Run(c.name, func(t *testing.T) {
			_, err := consume(c.receiver(), f.binding, f.form(t, c.idp).Body())
			verdict(t, err, c.refused)
		})
	}
}

func verdict(t *testing.T, err error, refused string) {
	t.Helper()
	if refused == "" {
		require.NoError(t, err)
		return
	}
	require.IsType(t, &diag.Fault{}, err)
	assert.NotEmpty(t, diag.FixOf(err))
	assert.Contains(t, diag.Describe(err), refused)
}

// sub replaces the first match of a pattern, which must have one.
func sub(pattern, template string) func(string) string {
	re := regexp.MustCompile(pattern)
	return func(xml string) string {
		at := re.FindStringSubmatchIndex(xml)
		if at == nil {
			panic("no " + pattern + " in " + xml)
		}
		return xml[:at[0]] + string(re.ExpandString(nil, template, xml, at)) + xml[at[1]:]
	}
}

func chain(edits ...func(string) string) func(string) string {
	return func(xml string) string {
		for _, edit := range edits {
			xml = edit(xml)
		}
		return xml
	}
}

func replaceAll(old, replacement string) func(string) string {
	return func(xml string) string { return strings.ReplaceAll(xml, old, replacement) }
}
