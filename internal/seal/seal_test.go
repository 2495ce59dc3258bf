package seal

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"mod_shibgo/internal/diag"
)

const (
	oldKey = "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8="
	newKey = "+/+/AwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8="
)

func ring(t testing.TB, lines ...string) *Keyring {
	k, err := Parse("secret", []byte(strings.Join(lines, "\n")))
	require.NoError(t, err)
	return k
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	text := "# cl\u00e9s\r\n\r\n  " + newKey + " # May\r\n" + oldKey + "\r\n"
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	require.NoError(t, err)
	for _, file := range []string{
		text, "\uFEFF" + text, utf16, strings.ReplaceAll(text, "\u00e9", "\xe9"),
		strings.NewReplacer("=", "", "+", "-", "/", "_").Replace(text),
	} {
		assert.Equal(t, ring(t, newKey, oldKey).secrets, ring(t, file).secrets)
	}
}

func TestErrorsNameTheLineButNotTheKey(t *testing.T) {
	for file, want := range map[string]string{
		"# nothing\n":                     "secret: the secret file holds no key",
		oldKey + "\n" + oldKey[:40]:       "secret:2: the key has 30 bytes, not 32",
		"key: " + oldKey:                  "secret:1: the key is not base64",
		strings.Repeat(oldKey+"\n", 1000): "secret:17: more than 16 keys; remove the oldest",
	} {
		_, err := Parse("secret", []byte(file))
		require.EqualError(t, err, want)
		assert.Contains(t, diag.FixOf(err), "openssl rand")
	}
	assert.Equal(t, "keyring of 1 keyring of 1", fmt.Sprintf("%v %#v", ring(t, oldKey), *ring(t, oldKey)))
}

func TestRacingFirstStartsShareOneSecret(t *testing.T) {
	dir := t.TempDir()
	path, files := filepath.Join(dir, "secret"), make([][]byte, 8)
	var group sync.WaitGroup
	for i := range files {
		group.Go(func() { files[i], _ = ReadOrCreate(path) })
	}
	group.Wait()
	for _, file := range files {
		assert.Equal(t, ring(t, string(files[0])).secrets, ring(t, string(file)).secrets)
	}
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Len(t, entries, 1)
	info, err := entries[0].Info()
	require.NoError(t, err)
	assert.EqualValues(t, 0o600, info.Mode().Perm())
	assert.NotEqual(t, NewKey(), NewKey())

	_, err = ReadOrCreate(filepath.Join(dir, "missing", "secret"))
	assert.ErrorContains(t, err, "cannot make the secret")
}

func opens(box *Box, sealed []byte, context string) bool {
	plain, ok := box.Open(sealed, []byte(context))
	return ok && string(plain) == "plain"
}

func TestSealIsBoundToEverything(t *testing.T) {
	k := ring(t, oldKey)
	box := k.Box("a", 1)
	sealed := box.Seal([]byte("plain"), []byte("here"))
	require.True(t, opens(box, sealed, "here"))
	assert.Len(t, sealed, len("plain")+Overhead)
	assert.NotEqual(t, sealed, box.Seal([]byte("plain"), []byte("here")), "nonces differ")
	assert.False(t, opens(box, sealed, "there"))
	assert.False(t, opens(k.Box("b", 1), sealed, "here"))
	assert.False(t, opens(k.Box("a", 2), append([]byte{2}, sealed[1:]...), "here"))
	for i := range sealed {
		changed := bytes.Clone(sealed)
		changed[i] ^= 1
		assert.False(t, opens(box, changed, "here") || opens(box, sealed[:i], "here"), i)
	}
	keys := map[string]bool{}
	for _, key := range [][]byte{k.secrets[0], k.Keys("a")[0], k.Keys("b")[0], k.MAC("a").keys[0], k.derive("box", "a")[0]} {
		keys[string(key)] = true
	}
	assert.Len(t, keys, 5, "one key for each purpose")
}

func TestFirstKeySealsAndAllOpen(t *testing.T) {
	before, during, after := ring(t, oldKey), ring(t, newKey, oldKey), ring(t, newKey)
	data := []byte("plain")
	for _, c := range []struct {
		writer, reader *Keyring
		want           bool
	}{{before, during, true}, {during, after, true}, {during, before, false}, {before, after, false}} {
		assert.Equal(t, c.want, opens(c.reader.Box("a", 1), c.writer.Box("a", 1).Seal(data, nil), ""))
		assert.Equal(t, c.want, c.reader.MAC("a").Verify(data, c.writer.MAC("a").Sum(data)))
	}
	assert.Equal(t, [][]byte{after.MAC("a").Sum(data), before.MAC("a").Sum(data)}, during.MAC("a").Sums(data))
	assert.False(t, before.MAC("a").Verify(data, nil))
}

func TestValuesOfThisReleaseOpen(t *testing.T) {
	k := ring(t, oldKey)
	sealed, err := hex.DecodeString("010af2ee22bf868ac8580ef70b01b4ca8f3b1e8d2a5be0fe68c434524f115037277e")
	require.NoError(t, err)
	assert.True(t, opens(k.Box("golden", 1), sealed, "here"))
	assert.Equal(t, "e1b948e149005d716d2b8d40c5be3c865798866d8b7636c91ef87358bf8b20fb", hex.EncodeToString(k.MAC("golden").Sum([]byte("plain"))))
}

//fuzz:local the file of secrets
func FuzzParse(f *testing.F) {
	f.Add([]byte("\uFEFF# keys\r\n" + newKey + "\n" + oldKey))
	f.Fuzz(func(t *testing.T, file []byte) {
		if k, err := Parse("secret", file); err == nil {
			assert.True(t, opens(k.Box("a", 1), k.Box("a", 1).Seal([]byte("plain"), nil), ""))
		}
	})
}
