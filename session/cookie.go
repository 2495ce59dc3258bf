// Package session defines the session cookie, the rules for when a session ends, and the Store that
// keeps sessions for all workers.
package session

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"

	"github.com/gorilla/securecookie"
)

const (
	cookiePrefix  = "_shibsession_"
	cookieVersion = 1
	// With the version byte, this size makes a cookie value that needs no base64 padding.
	secretSize      = 20
	maxCookieLength = 256
)

// CookieName returns the name of an application's session cookie: "_shibsession_" followed by the
// cookieName setting or, if that is empty, by a hash of the application's settings. It depends on
// no secret, so it is the same on every node and after a key rotation.
func CookieName(cookieName string, settings ...string) string {
	if cookieName != "" {
		return cookiePrefix + cookieName
	}
	hash := sha256.New()
	for _, setting := range settings {
		fmt.Fprintf(hash, "%d:%s", len(setting), setting)
	}
	return cookiePrefix + hex.EncodeToString(hash.Sum(nil)[:16])
}

// Cookies makes and checks cookie values. A value holds a random secret, and the session's id is a
// hash of that, so knowing an id, even with the keys, is not enough to make its cookie.
type Cookies struct{ codecs []*securecookie.SecureCookie }

// NewCookies returns Cookies that sign with key, and also accept what the older keys signed.
func NewCookies(key []byte, older ...[]byte) *Cookies {
	cookies := new(Cookies)
	for _, key := range append([][]byte{key}, older...) {
		// The stored session decides when it ends, so the cookie has no age limit of its own.
		codec := securecookie.New(key, nil).SetSerializer(securecookie.NopEncoder{})
		cookies.codecs = append(cookies.codecs, codec.MaxAge(0).MaxLength(maxCookieLength))
	}
	return cookies
}

// Issue returns the id of a new session and the cookie value that proves it to one application.
func (c *Cookies) Issue(application string) (id, value string, err error) {
	payload := make([]byte, 1+secretSize)
	payload[0] = cookieVersion
	rand.Read(payload[1:])
	if value, err = c.codecs[0].Encode(application, payload); err != nil {
		return "", "", fmt.Errorf("cannot make a session cookie: %w", err)
	}
	return idOf(payload), value, nil
}

// ID returns the session id that a cookie value proves. It reports false for a value that is
// garbled, or was issued for another application or under an unknown key.
func (c *Cookies) ID(application, value string) (string, bool) {
	for _, codec := range c.codecs {
		var payload []byte
		if codec.Decode(application, value, &payload) == nil && len(payload) == 1+secretSize && payload[0] == cookieVersion {
			return idOf(payload), true
		}
	}
	return "", false
}

// idOf gives ids the shape that applications know from mod_shib: "_" and 32 hex digits.
func idOf(payload []byte) string {
	sum := sha256.Sum256(payload)
	return "_" + hex.EncodeToString(sum[:16])
}
