package initiator

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"mod_shibgo/mapper"
)

const maxTargetLength = 16 << 10

// Target is an address to return to, taken apart so that a browser cannot read it differently than we did.
type Target struct {
	Origin mapper.Origin
	Rest   string // path, query and fragment; starts with a slash
}

func (t Target) String() string { return t.Origin.String() + t.Rest }

// ParseTarget accepts an http(s) URL without a user name, or a path, which is taken to be at self.
func ParseTarget(text string, self mapper.Origin) (Target, error) {
	if len(text) > maxTargetLength {
		return Target{}, fmt.Errorf("the address to return to is longer than %d bytes", maxTargetLength)
	}
	if strings.HasPrefix(text, "/") {
		return Target{self, escapeRest(text)}, nil
	}
	scheme, rest, _ := strings.Cut(text, "://")
	end := strings.IndexAny(rest, "/?#")
	if end < 0 {
		end = len(rest)
	}
	origin, ok := parseOrigin(strings.ToLower(scheme), strings.ToLower(rest[:end]))
	if !ok {
		return Target{}, fmt.Errorf("%.200q is neither a path nor a plain http(s) URL", text)
	}
	return Target{origin, escapeRest("/" + strings.TrimPrefix(rest[end:], "/"))}, nil
}

func parseOrigin(scheme, authority string) (mapper.Origin, bool) {
	origin := mapper.Origin{Scheme: scheme, Host: authority, Port: 80}
	if scheme == "https" {
		origin.Port = 443
	}
	if colon := strings.LastIndexByte(authority, ':'); colon > strings.LastIndexByte(authority, ']') {
		port, err := strconv.ParseUint(authority[colon+1:], 10, 16)
		if err != nil {
			return origin, false
		}
		origin.Host, origin.Port = authority[:colon], int(port)
	}
	return origin, (scheme == "http" || scheme == "https") && isHost(origin.Host)
}

func isHost(host string) bool {
	if inner, bracketed := strings.CutPrefix(host, "["); bracketed {
		inner, closed := strings.CutSuffix(inner, "]")
		address, err := netip.ParseAddr(inner)
		return closed && err == nil && address.Is6() && address.Zone() == ""
	}
	return host != "" && strings.Trim(host, "abcdefghijklmnopqrstuvwxyz0123456789.-_") == ""
}

// escapeRest encodes what a header cannot carry, and the backslash, which browsers read as a slash.
func escapeRest(rest string) string {
	unsafe := func(c rune) bool { return c <= ' ' || c >= 0x7f || c == '\\' }
	if !strings.ContainsFunc(rest, unsafe) {
		return rest
	}
	var out []byte
	for _, c := range []byte(rest) {
		if unsafe(rune(c)) {
			out = fmt.Appendf(out, "%%%02X", c)
		} else {
			out = append(out, c)
		}
	}
	return string(out)
}

// RedirectLimit is the redirectLimit setting. The zero value allows no target at all.
type RedirectLimit struct {
	Anywhere   bool
	SameOrigin bool
	SameHost   bool     // by any scheme and port
	Allow      []Target // and all that begins with one of these
}

// Allows reports whether a browser at self may be sent to target.
func (l RedirectLimit) Allows(target Target, self mapper.Origin) bool {
	if l.Anywhere || l.SameOrigin && target.Origin == self || l.SameHost && target.Origin.Host == self.Host {
		return true
	}
	for _, allowed := range l.Allow {
		// The second test keeps dot segments from leading out of an allowed folder.
		if allowed.Origin == target.Origin && hasPrefixFold(target.Rest, allowed.Rest) &&
			hasPrefixFold(mapper.RequestedPath(target.Rest), mapper.RequestedPath(allowed.Rest)) {
			return true
		}
	}
	return false
}

func hasPrefixFold(text, prefix string) bool {
	return len(text) >= len(prefix) && strings.EqualFold(text[:len(prefix)], prefix)
}
