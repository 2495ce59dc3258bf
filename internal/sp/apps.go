package sp

import (
	"sync"

	"mod_shibgo/internal/config"
	"mod_shibgo/internal/sp/visit"
)

// firstApps has, by id, the first App that any edition has made of each application.
type firstApps struct{ byID sync.Map }

// newApp takes over from earlier editions what none of them changes and is dear to make again.
func (s *SP) newApp(configured *config.Application) *visit.App {
	app := visit.NewApp(s.site.Config, configured, s.env.Metadata, s.env.Accelerate)
	kept, known := s.first.byID.LoadOrStore(app.ID, app)
	if known {
		first := kept.(*visit.App)
		app.IdPs = first.IdPs
		app.ResolverMetadata = first.ResolverMetadata
		app.DecryptionKeys = first.DecryptionKeys
	}
	return app
}
