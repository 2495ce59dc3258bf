package main

import (
	"crypto/rand"
	"crypto/sha1"
	"encoding/base64"
	"fmt"
	"net/url"
	"strings"
	"sync"
	"time"

	"mod_shibgo/internal/saml"
	"mod_shibgo/internal/soap"
	"mod_shibgo/internal/testbed/testidp"
	"mod_shibgo/internal/testbed/testsite"
)

func (d *driver) logIn(user int) (err error) {
	how := []way{byPost, byPost, byArtifact, byQuery}[d.random.IntN(4)]
	if d.users[user], err = d.newSession(user, how, 0); d.users[user] != nil {
		d.visit(d.users[user])
	}
	return err
}

// newSession returns nil if the site did not take the login. Ballast makes the session larger by so many bytes.
func (d *driver) newSession(user int, how way, ballast int) (*session, error) {
	d.logins++
	name, mark := fmt.Sprintf("%s-%d@example.org", d.name, user), fmt.Sprintf("%s-login-%d", d.name, d.logins)
	wanted := testsite.Secure + "?" + mark
	start := d.ask(new(session), securePage, testsite.Request{Target: wanted})
	if !d.tally.model.sendsToIdP(start) {
		return nil, nil
	}
	s := &session{standing: live, way: how, nameID: "_" + mark, staff: d.oneIn(2), even: d.logins%2 == 0}
	affiliation := "student@example.org"
	if s.staff {
		affiliation = "staff@example.org"
	}
	s.identity = strings.Join([]string{name, affiliation, mark}, " ")
	s.attributes = []testidp.Attribute{
		{Name: testidp.EPPN, Values: []string{name}},
		{Name: testsite.Affiliation, Values: []string{affiliation}},
		{Name: testsite.Entitlement, Values: []string{mark + strings.Repeat("x", ballast)}},
	}
	if err := d.respond(s, start.Header.Get("Location")); err != nil {
		return nil, err
	}
	defer d.peer.expect(s)()
	if d.settle(s, d.post(s.response), wanted, start.from); s.cookie == "" {
		return nil, nil
	}
	return s, nil
}

// respond plays the IdP to which the site has redirected, and leaves in s what the browser takes back.
func (d *driver) respond(s *session, location string) (err error) {
	options := testidp.Options{NameID: saml.NameID{Value: s.nameID}, Attributes: s.attributes}
	if d.oneIn(10) {
		options.EncryptAssertion = d.site.Key.Encrypter()
	}
	switch s.way {
	case byArtifact:
		return d.respondByArtifact(s, location, options)
	case byQuery:
		options.Attributes = []testidp.Attribute{}
	}
	s.response, err = d.site.Answer(location, options)
	return err
}

func (d *driver) respondByArtifact(s *session, location string, options testidp.Options) error {
	const endpoint, serviceIndex = handlers + "/SAML2/Artifact", 2
	asked, err := testidp.ReadURL(location)
	if err != nil {
		return err
	}
	asked.ConsumerURL, options.Sign = testsite.Origin+endpoint, testidp.SignNothing
	form, err := d.site.IdP.Answer(asked, options)
	if err != nil {
		return err
	}
	response, err := base64.StdEncoding.DecodeString(form.Fields.Get(saml.ParamResponse))
	var handle [saml.HandleSize]byte
	rand.Read(handle[:])
	s.resolved = string(response)
	s.artifact = saml.WriteArtifact(sha1.Sum([]byte(d.site.IdP.EntityID)), serviceIndex, handle)
	s.response.Target = endpoint + "?" + url.Values{"SAMLart": {s.artifact}, "RelayState": {asked.RelayState}}.Encode()
	return err
}

// post sends a response, and now and then sends it twice at once, to two nodes if there are two.
func (d *driver) post(response testsite.Request) []*exchange {
	if d.pinned || !d.oneIn(4) {
		return []*exchange{d.anyLink().send(login, response)}
	}
	rival := &link{Client: testsite.Client{Port: d.links[len(d.links)-1].Port}}
	defer rival.Close()
	both := make([]*exchange, 2)
	var racing sync.WaitGroup
	for i, l := range []*link{d.links[0], rival} {
		racing.Go(func() { both[i] = l.send(login, response) })
	}
	racing.Wait()
	return both
}

// settle judges the posts of one response. The one that got the session, or else one that may
// have used up the response without an answer, is the login, and the other is a replay.
func (d *driver) settle(s *session, posts []*exchange, wanted string, begun time.Time) {
	if last := len(posts) - 1; posts[0].Session() == "" && (posts[last].Session() != "" || !posts[last].answered()) {
		posts[0], posts[last] = posts[last], posts[0]
	}
	s.cookie, s.made = posts[0].Session(), posts[0].span
	for i, x := range posts {
		if x.wanted, x.begun = wanted, begun; i > 0 {
			x.purpose = replay
		}
		d.tally.record(s, x)
	}
}

func (d *driver) logOut(user int) error {
	s := d.users[user]
	if err := d.end(s); err != nil {
		return err
	}
	if d.visit(s); s.standing != ended {
		return nil
	}
	d.users[user] = nil
	if len(d.ended) < endedKept {
		d.ended = append(d.ended, s)
	} else {
		d.ended[d.random.IntN(endedKept)] = s
	}
	return nil
}

// end tries to end a session, and asks the peer what it has heard of that.
func (d *driver) end(s *session) error {
	why, request, err := d.anyLogout(s)
	if err != nil {
		return err
	}
	forestalled := d.peer.hasHeard(s.id)
	x := d.send(why, request)
	x.forestalled, x.notified, x.toldIdP = forestalled, d.peer.hasHeard(s.id), d.peer.hasHeard(s.nameID)
	s.loggedOut(d.record(s, x))
	return nil
}

// anyLogout is the user's or, without the cookie, the IdP's or the administrator's.
func (d *driver) anyLogout(s *session) (purpose, testsite.Request, error) {
	about := testidp.Options{NameID: saml.NameID{Value: s.nameID}}
	switch roll := d.random.IntN(8); {
	case roll < 2:
		location, err := d.site.IdP.LogoutRequest(testsite.Origin+handlers+"/SLO/Redirect", about).URL()
		return idpLogout, testsite.Request{Target: strings.TrimPrefix(location, testsite.Origin)}, err
	case roll < 3:
		envelope := soap.Wrap([]byte(d.site.IdP.LogoutRequest("", about).XML()))
		return soapLogout, testsite.Request{Target: handlers + "/SLO/SOAP", Form: string(envelope), Type: soap.ContentType}, nil
	case roll < 4 && s.id != "":
		return adminLogout, testsite.Request{Target: handlers + "/Logout/Admin?session=" + url.QueryEscape(s.id)}, nil
	}
	return localLogout, testsite.Request{Target: handlers + "/Logout?return=" + afterLogout, Cookie: s.cookie}, nil
}
