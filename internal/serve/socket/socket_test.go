package socket

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAddresses(t *testing.T) {
	for text, want := range map[string]string{":80": ":80", "[::1]:80": "[::1]:80", "/a": "unix:/a", "unix:/a/../b": "unix:/b"} {
		var a Address
		require.NoError(t, a.Set(text))
		assert.Equal(t, want, a.String())
	}
	for _, text := range []string{"", "80", "a:http", "a:0", "a:65536", "unix:", "http://a:80", "/" + strings.Repeat("a", 107)} {
		assert.Error(t, new(Address).Set(text), text)
	}
}

func TestUpstreams(t *testing.T) {
	for text, want := range map[string]string{
		"http://a": "http://a:80", "HTTPS://a/": "https://a:443", "h2c://[::1]:81": "h2c://[::1]:81", "unix:/a": "unix:/a",
	} {
		var u Upstream
		require.NoError(t, u.Set(text))
		assert.Equal(t, want, u.String())
	}
	for _, text := range []string{"", "a:80", "ftp://a", "http://", "http://a/b", "http://a?b", "http://b@a", "http://a:0"} {
		assert.Error(t, new(Upstream).Set(text), text)
	}
}

func TestOnlyADeadSocketIsReplaced(t *testing.T) {
	address, nobody := Address{Network: "unix", Name: filepath.Join(t.TempDir(), "s")}, Owner{UID: -1, GID: -1}
	earlier, err := net.ListenUnix("unix", &net.UnixAddr{Name: address.Name})
	require.NoError(t, err)
	_, err = Listen(address, nobody, 1)
	assert.ErrorContains(t, err, "another process listens")

	earlier.SetUnlinkOnClose(false)
	earlier.Close()
	listener, err := Listen(address, nobody, 1)
	require.NoError(t, err)
	assert.NoError(t, listener.Close())
	assert.NoFileExists(t, address.Name)
}

func TestAMissingFolderIsMadeForASocket(t *testing.T) {
	dir, nobody := filepath.Join(t.TempDir(), "run"), Owner{UID: -1, GID: -1}
	_, err := Listen(Address{Network: "unix", Name: filepath.Join(dir, "deeper", "s")}, nobody, 1)
	assert.ErrorIs(t, err, os.ErrNotExist)

	defer syscall.Umask(syscall.Umask(0o077))
	listener, err := Listen(Address{Network: "unix", Name: filepath.Join(dir, "s")}, nobody, 1)
	require.NoError(t, err)
	defer listener.Close()
	info, err := os.Stat(dir)
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o755), info.Mode().Perm())
}
