package shm

import (
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestCountersAreSharedAndLast(t *testing.T) {
	path := filepath.Join(t.TempDir(), "counters")
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			if region, err := Open(path, 4); assert.NoError(t, err) {
				for range 1000 {
					region.Counters()[3].Add(1)
				}
				assert.NoError(t, region.Close())
			}
		})
	}
	group.Wait()
	for _, n := range []int{5000, 4} {
		region, err := Open(path, n)
		require.NoError(t, err)
		assert.Len(t, region.Counters(), n)
		assert.EqualValues(t, 8000, region.Counters()[3].Load())
		assert.NoError(t, region.Close())
	}
	info, err := os.Stat(path)
	require.NoError(t, err)
	assert.EqualValues(t, 40000, info.Size(), "never shrinks under another process")
	assert.EqualValues(t, 0o600, info.Mode().Perm())
}

func TestLinksAreRefused(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.Symlink("elsewhere", filepath.Join(dir, "link")))
	_, err := Open(filepath.Join(dir, "link"), 1)
	assert.Error(t, err)
	assert.NoFileExists(t, filepath.Join(dir, "elsewhere"))
}
