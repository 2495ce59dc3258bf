package httpd

import (
	"context"

	"mod_shibgo/internal/audit"
	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/hosting"
)

// Keep is the keeper's work, for all sites. It returns when ctx ends, or with a fault after
// which the keeper should start afresh.
func Keep(ctx context.Context, encoded []byte, log diag.Log, trail audit.Log) error {
	s, err := restore(encoded)
	if err != nil {
		return err
	}
	manager, keys, err := s.Open(s.StateFiles.Replay, log, Terms)
	if err != nil {
		return err
	}
	keeper := hosting.Keeper{
		State: s.State, Sites: s.hosted(), Sessions: manager, Keys: keys, Log: log, Audit: trail, Terms: Terms,
		CheckMetadata: s.finishCrossChecks,
	}
	return keeper.Run(ctx)
}
