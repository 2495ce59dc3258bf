package sp

import (
	"net/http"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/sp/artifact"
	"mod_shibgo/internal/sp/gate"
	"mod_shibgo/internal/sp/info"
	"mod_shibgo/internal/sp/login"
	"mod_shibgo/internal/sp/logout"
	"mod_shibgo/internal/sp/refusal"
	"mod_shibgo/internal/sp/visit"
)

// handle answers a request for what follows the handlerURL.
func (s *SP) handle(server Server, p *gate.Passage, location string) error {
	if err := server.MayReply(); err != nil {
		return err
	}
	h := p.App.At(location)
	if h == nil {
		return refusal.NoHandlerAt(p.App.Application, location)
	}
	p.Tracef("decision: answered by the handler at %v", h.Pos)
	if !p.MayUse(h) {
		return p.ReplyStatus(http.StatusForbidden)
	}
	return s.dispatch(&p.Visit, h)
}

func eventAt(kind config.HandlerKind) string {
	switch kind {
	case config.SessionInitiator, config.AssertionConsumer:
		return visit.Login
	case config.LogoutInitiator, config.LogoutService, config.AdminLogout:
		return visit.Logout
	}
	return ""
}

func (s *SP) dispatch(v *visit.Visit, h *config.Handler) error {
	v.Event = eventAt(h.Kind)
	switch h.Kind {
	case config.SessionInitiator:
		return login.Initiate(v, h)
	case config.AssertionConsumer:
		return consume(v, h)
	case config.AttributeChecker:
		return login.CheckAttributes(v, h)
	case config.LogoutInitiator:
		return logout.Initiate(v, h)
	case config.LogoutService:
		return logout.Serve(v, h)
	case config.ArtifactService:
		return artifact.Serve(v, h)
	case config.AdminLogout:
		return logout.Admin(v, h)
	case config.SessionSummary:
		return info.Session(v, h)
	case config.AssertionLookup:
		return info.Assertion(v)
	case config.MetadataGenerator:
		return info.Metadata(v, h)
	case config.DiscoveryFeed:
		return info.Feed(v)
	case config.Status:
		return info.Status(v, s.env.Stale)
	case config.Metrics:
		return info.Metrics(v, s.env.Stale, s.env.Metadata)
	case config.Explain:
		return info.Explain(v)
	}
	return diag.Faultf("", "the handler at %v is not implemented", h.Pos)
}

// consume answers at an assertion consumer service, to which more comes than an IdP's answers.
func consume(v *visit.Visit, h *config.Handler) error {
	if login.Resumes(v) {
		v.Consuming = true
		return login.Resume(v, h)
	}
	if logout.IsSignOut(v, h) {
		return logout.SignOut(v, h)
	}
	v.Consuming = true
	return login.Consume(v, h)
}
