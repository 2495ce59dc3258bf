package front

import "mod_shibgo/internal/serve/web"

// ShowsForms reports whether Traefik is to send a form along with its question. It would then pass
// a client's trailers on to a back end that speaks only HTTP/2.
func (v view) ShowsForms() bool { return v.Upstream.Scheme != "h2c" }

// BodyParameter marks a question that has the form.
func (view) BodyParameter() string { return web.BodyParameter }

// justAbove is the priority of a router that is to outrank the one with this rule, and no other.
// Traefik ranks by the length of a rule, so a long one of ours would take requests from a site's own.
func justAbove(rule string) int { return len(rule) + 1 }
