package hosting

import (
	"context"
	"sync"
	"time"

	"mod_shibgo/internal/audit"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/live"
	"mod_shibgo/internal/metadata/index"
	"mod_shibgo/internal/roster"
	"mod_shibgo/internal/seal"
	"mod_shibgo/internal/terms"
)

const (
	sweepInterval    = time.Minute
	reminderInterval = time.Hour
)

// A Keeper does a server's work outside requests, as the server's user: it follows files, refreshes
// metadata and sweeps the store.
type Keeper struct {
	State    State
	Sites    []*Site
	Sessions *roster.Manager // of all sites
	Keys     *seal.Keyring
	Log      diag.Log
	Audit    audit.Log
	Terms    *terms.Terms

	// CheckMetadata, unless it is nil, is run once, for what the server did not wait to have checked.
	CheckMetadata func(index.Env)
}

// Run returns when ctx ends, or with a fault after which the keeper should start afresh.
func (k Keeper) Run(ctx context.Context) error {
	ctx, stop := context.WithCancelCause(ctx)
	var refreshing sync.WaitGroup
	defer refreshing.Wait()
	defer stop(nil)
	begin := func(what string, work func()) {
		refreshing.Go(func() {
			defer func() {
				if fault := recover(); fault != nil {
					stop(diag.Faultf("", "a fault while %s: %v", what, fault))
				}
			}()
			work()
		})
	}
	for _, site := range k.Sites {
		begin("following "+site.Config, func() { k.follow(ctx, site) })
	}
	indexes := index.Env{Dir: k.State.MetadataDir(), Keyring: k.Keys, Log: k.Log}
	begin("refreshing metadata", func() { index.Keep(ctx, MetadataSources(k.Sites), indexes) })
	if k.CheckMetadata != nil {
		begin("checking metadata", func() { k.CheckMetadata(indexes) })
	}
	begin("relaying revocations", func() { audit.Relay(ctx, k.Sessions, k.Log, k.Audit) })

	sweeps := time.Tick(sweepInterval)
	reminders := time.Tick(reminderInterval)
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case now := <-sweeps:
			if err := k.Sessions.Sweep(now); err != nil {
				k.Log.Printf(diag.Warning, "expired sessions could not be swept: %s", diag.Describe(err))
			}
		case <-reminders:
			k.Remind()
		}
	}
}

// Remind repeats what a refused reload said, since the log may have been rotated away by now.
func (k Keeper) Remind() {
	for _, site := range k.Sites {
		if site.Stale != nil {
			k.Log.Printf(diag.Error, "%v", site.Stale)
		}
	}
}

// follow is the work on a site's files. A site that cannot be followed stops no other.
func (k Keeper) follow(ctx context.Context, s *Site) {
	env := live.Env{Dir: k.State.LiveDir(), Keys: k.Keys, Log: k.Log, Terms: k.Terms}
	if err := live.Keep(ctx, s.start(), env); err != nil {
		k.Log.Printf(diag.Error, "the files of %s are not followed: %s", s.Config, diag.Describe(err))
	}
}
