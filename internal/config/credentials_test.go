package config

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/diag"
	"mod_shibgo/internal/testbed/testidp"
)

func pkcs12Of(t *testing.T, pem string) string {
	path := filepath.Join(t.TempDir(), "pair.pem")
	require.NoError(t, os.WriteFile(path, []byte(pem), 0o600))
	bundle, err := exec.Command("openssl", "pkcs12", "-export", "-in", path, "-passout", "pass:secret").Output()
	require.NoError(t, err)
	return string(bundle)
}

func TestWaysToNameAKeyPair(t *testing.T) {
	key, other := testidp.NewECKey(), testidp.NewECKey()
	files := map[string]string{
		"key.pem": key.PrivatePEM(), "cert.pem": key.CertificatePEM(),
		"other.pem": other.PrivatePEM() + other.CertificatePEM(),
		"both.p12":  pkcs12Of(t, key.PrivatePEM()+key.CertificatePEM()),
	}
	for _, rest := range []string{
		`key="both.p12" certificate="both.p12" password="secret">`,
		`><Key password="secret" format="PKCS12"><Path>both.p12</Path></Key><Certificate password="secret">` +
			`<Path>both.p12</Path></Certificate>`,
		`><Key password="secret"><Path>both.p12</Path></Key><Certificate password="other"><Path>cert.pem</Path>` +
			`</Certificate>`,
		`key="key.pem"><Certificate><Path reloadChanges="false">cert.pem</Path><Path>other.pem</Path>` +
			`<CAPath>gone.pem</CAPath></Certificate>`,
		`key="key.pem" certificate="cert.pem"><Key><Path>other.pem</Path></Key>`,
		`key="key.pem" certificate="cert.pem" use="encrypt" keyInfoMask="15">`,
	} {
		c := mustLoad(t, edited("<!--application-->", `<CredentialResolver type="File" `+rest+
			`</CredentialResolver>`), files)
		assert.Empty(t, atLeast(diag.Error, c.CheckCredentials(time.Now())), rest)
		credential := c.Default().SigningCredential("")
		require.NotNil(t, credential, rest)
		assert.Equal(t, key.Certificate, credential.Certificate, rest)
		assert.True(t, credential.Encryption, rest)
	}

	forTLS := mustLoad(t, edited("<!--application-->", `
		<CredentialResolver type="File" use="TLS" key="other.pem" certificate="other.pem"/>
		<CredentialResolver type="File" use="signing" key="key.pem" certificate="cert.pem"/>`), files)
	assert.Equal(t, key.Certificate, forTLS.Default().SigningCredential("").Certificate)

	sources, messages := readProviders(t, `<MetadataProvider type="XML" path="a.xml"><MetadataFilter type="Signature">
		<CredentialResolver type="File">
		<Certificate password="secret"><Path>both.p12</Path></Certificate></CredentialResolver>
		</MetadataFilter></MetadataProvider>`, files)
	assert.Empty(t, atLeast(diag.Warning, messages))
	assert.Len(t, sources[0].Signers[0].Keys, 1)
}
