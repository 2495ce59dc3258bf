package session

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestCookieName(t *testing.T) {
	assert.Equal(t, "_shibsession_5e2faeb4fa48f812a31be00ca2343f53", CookieName("", "default", "https://sp.example.org/shibboleth"))
	assert.NotEqual(t, CookieName("", "ab", "c"), CookieName("", "a", "bc"))
	assert.Equal(t, "_shibsession_mine", CookieName("mine", "default"))
}

func TestCookieProvesOneSessionToOneApplication(t *testing.T) {
	cookies := NewCookies([]byte("old"))
	id, value, err := cookies.Issue("default")
	require.NoError(t, err)
	assert.Regexp(t, `^_[0-9a-f]{32}$`, id)
	assert.Regexp(t, `^[\w-]{96}$`, value)
	got, ok := NewCookies([]byte("new"), []byte("old")).ID("default", value)
	assert.True(t, ok)
	assert.Equal(t, id, got)

	_, ok = cookies.ID("admin", value)
	assert.False(t, ok)
	_, ok = NewCookies([]byte("new")).ID("default", value)
	assert.False(t, ok)
	for _, bad := range []string{"", id, value[:92], value + "AAAA", "A" + value[1:], strings.Repeat(value, 100)} {
		_, ok = cookies.ID("default", bad)
		assert.False(t, ok, bad)
	}
}

func TestCookieOfVersion1Opens(t *testing.T) {
	id, _ := NewCookies([]byte("golden")).ID("default", "MTc5NzgzODU1MHxBZHJHcjhWSXo5cTZETjN1SnJxWmk2Q1gxSjlofD2-Fshov4zoCzhU9ZROizsIrW1HJ1G7j5qFK4HlSQHD")
	assert.Equal(t, "_fdf9944fb725d4adef75937bdd8011f4", id)
}

func TestLimits(t *testing.T) {
	now := time.Unix(1_800_000_000, 0)
	in := now.Add
	limits := Limits{Lifetime: time.Hour, Timeout: 16 * time.Second}
	assert.Equal(t, in(8*time.Hour), Limits{}.Expires(now, time.Time{}))
	assert.Equal(t, in(time.Hour), limits.Expires(now, in(2*time.Hour)))
	assert.Equal(t, in(time.Minute), limits.Expires(now, in(time.Minute)))

	assert.Equal(t, in(16*time.Second), limits.Ends(now, in(time.Hour)))
	assert.Equal(t, in(time.Second), limits.Ends(now, in(time.Second)))
	assert.Equal(t, in(time.Hour), Limits{}.Ends(now, in(time.Hour)))

	assert.Equal(t, time.Second, limits.RecordInterval())
	assert.Equal(t, time.Minute, Limits{Timeout: time.Hour}.RecordInterval())
	assert.Equal(t, time.Minute, Limits{}.RecordInterval())
}
