package xmlsec

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"io"
	"math/big"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"mod_shibgo/internal/testbed/testkey"
	"mod_shibgo/internal/xmldoc"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func lazyRSA(name string) func() *rsa.PrivateKey {
	return sync.OnceValue(func() *rsa.PrivateKey { return testkey.RSA(name) })
}

func lazyEC(curve elliptic.Curve) func() *ecdsa.PrivateKey {
	return sync.OnceValue(func() *ecdsa.PrivateKey { return must(ecdsa.GenerateKey(curve, rand.Reader)) })
}

var (
	rsaKey, otherKey = lazyRSA("ours"), lazyRSA("other")
	p256Key, p521Key = lazyEC(elliptic.P256()), lazyEC(elliptic.P521())
)

// trusting returns a Verifier for every test key but otherKey.
func trusting() Verifier {
	return Verifier{Keys: []crypto.PublicKey{p521Key().Public(), rsaKey().Public(), p256Key().Public()}}
}

// expiredCertificate is signed by its own key, whatever it names as its issuer.
func expiredCertificate(key crypto.Signer, subject, issuer string) []byte {
	named := func(name string) *x509.Certificate {
		return &x509.Certificate{SerialNumber: big.NewInt(0x7ABBCCDD), Subject: pkix.Name{CommonName: name}, NotAfter: time.Unix(1e9, 0)}
	}
	return must(x509.CreateCertificate(rand.Reader, named(subject), named(issuer), key.Public(), key))
}

func pemText(label string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der}))
}

func tempFile(t testing.TB, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func keyFile(t testing.TB, key crypto.Signer) string {
	return tempFile(t, pemText(privateLabel, must(x509.MarshalPKCS8PrivateKey(key))))
}

// run feeds input to another implementation, and skips the test where that is not installed.
func run(t testing.TB, input, command string, args ...string) (string, error) {
	if _, err := exec.LookPath(command); err != nil {
		t.Skipf("%s is not installed", command)
	}
	var problems bytes.Buffer
	cmd := exec.Command(command, args...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(input), &problems
	cmd.Env = append(os.Environ(), "SSL_CERT_FILE="+os.DevNull) // loading the system's roots is slow
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w: %s", command, err, &problems)
	}
	return string(out), err
}

func output(t testing.TB, input, command string, args ...string) string {
	out, err := run(t, input, command, args...)
	require.NoError(t, err, input)
	return out
}

func parse(t testing.TB, document string) *xmldoc.Element {
	root, err := xmldoc.Parse([]byte(document), xmldoc.MessageLimits())
	require.NoError(t, err, document)
	return root
}

func sign(t testing.TB, s Signer, document string) string {
	signed, err := s.Sign([]byte(document), "ID", AfterIssuer)
	require.NoError(t, err)
	return string(signed)
}

// replaced is strings.Replace for a text that must be there.
func replaced(t testing.TB, document, old, replacement string) string {
	require.Contains(t, document, old)
	return strings.Replace(document, old, replacement, 1)
}

func between(document, from, to string) string {
	return document[strings.Index(document, from) : strings.LastIndex(document, to)+len(to)]
}

// verifyParsed and verifyStreamed are the two entry points. Each returns the tree that its caller would read.
func verifyParsed(v Verifier, document string) (*xmldoc.Element, error) {
	root, err := xmldoc.Parse([]byte(document), xmldoc.MessageLimits())
	if err != nil {
		return nil, err
	}
	verified, err := v.Verify(root, "ID")
	return verified.Element(), err
}

func verifyStreamed(v Verifier, document string) (*xmldoc.Element, error) {
	s, err := v.Stream(strings.NewReader(document), "ID", xmldoc.MessageLimits())
	if err != nil {
		return nil, err
	}
	return readRoot(s)
}

// readRoot stops at the root's End, as a careless caller would.
func readRoot(s *Stream) (*xmldoc.Element, error) {
	start, err := s.Next()
	if err != nil {
		return nil, err
	}
	return xmldoc.ReadElement(s, start)
}

func drain(s *Stream) (err error) {
	for err == nil {
		_, err = s.Next()
	}
	if err == io.EOF {
		return nil
	}
	return err
}

func bothWays(check func(verify func(Verifier, string) (*xmldoc.Element, error))) {
	check(verifyParsed)
	check(verifyStreamed)
}

// meaning writes out what a reader can see of a tree, without the help of the canonicalizer.
func meaning(e *xmldoc.Element) string {
	attrs := map[string]string{}
	for _, a := range e.Attrs() {
		attrs[a.Space+" "+a.Local] = a.Value
	}
	text := fmt.Sprintf("(%q %q %q %q", e.Name().Space, e.Name().Local, attrs, e.Text())
	for _, child := range e.Children() {
		text += meaning(child)
	}
	return text + ")"
}
