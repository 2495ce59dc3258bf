package testkey

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAKeyDependsOnItsNameAlone(t *testing.T) {
	assert.True(t, EC("a").Equal(EC("a")))
	assert.False(t, EC("a").Equal(EC("b")))
	key := RSA("a")
	assert.True(t, key.Equal(RSA("a")))
	assert.False(t, key.Equal(RSA("b")))
	assert.Equal(t, 2048, key.N.BitLen())
}
