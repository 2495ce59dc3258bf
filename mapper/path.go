package mapper

import (
	"path"
	"strconv"
	"strings"
)

// RequestedPath returns the path that a request target names, as httpd resolves it before any
// rewriting: decoded once, without dot segments or doubled slashes. The target may be a whole URL.
func RequestedPath(target string) string {
	if end := strings.IndexAny(target, "?#"); end >= 0 {
		target = target[:end]
	}
	if !strings.HasPrefix(target, "/") {
		_, rest, _ := strings.Cut(target, "://")
		_, rest, _ = strings.Cut(rest, "/")
		target = "/" + rest
	}
	if strings.IndexByte(target, '%') >= 0 {
		target = string(appendDecoded(nil, target, false))
	}
	return clean(target)
}

// clean removes dot segments and doubled slashes, and keeps a final slash.
func clean(p string) string {
	if !strings.Contains(p, "//") && !strings.Contains(p, "/./") && !strings.Contains(p, "/../") &&
		!strings.HasSuffix(p, "/.") && !strings.HasSuffix(p, "/..") {
		return p
	}
	last := p[strings.LastIndexByte(p, '/')+1:]
	cleaned := path.Clean(p)
	if cleaned != "/" && (last == "" || last == "." || last == "..") {
		return cleaned + "/"
	}
	return cleaned
}

// withoutSessionID drops a ;jsessionid= from the last segment, as servlet containers do.
func withoutSessionID(p string) string {
	const marker = ";jsessionid="
	for i := strings.LastIndexByte(p, '/') + 1; i+len(marker) <= len(p); i++ {
		if p[i] == ';' && strings.EqualFold(p[i:i+len(marker)], marker) {
			return p[:i]
		}
	}
	return p
}

// appendDecoded undoes percent-encoding, and leaves a faulty escape as it stands.
func appendDecoded(out []byte, s string, plusIsSpace bool) []byte {
	for i := 0; i < len(s); i++ {
		c := s[i]
		if c == '+' && plusIsSpace {
			c = ' '
		} else if c == '%' && i+2 < len(s) && isHex(s[i+1]) && isHex(s[i+2]) {
			value, _ := strconv.ParseUint(s[i+1:i+3], 16, 8) // both digits are checked
			c, i = byte(value), i+2
		}
		out = append(out, c)
	}
	return out
}

func isHex(c byte) bool {
	return '0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'f'
}

func appendLower(out []byte, s string) []byte {
	for i := range len(s) {
		c := s[i]
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		out = append(out, c)
	}
	return out
}
