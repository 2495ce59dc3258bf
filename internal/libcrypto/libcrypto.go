// Package libcrypto hands RSA-OAEP decryption, most of the cost of an encrypted login, to
// OpenSSL 3 where the system has it: that takes a third of Go's time. Without it Go does the work.
package libcrypto

/*
#cgo LDFLAGS: -ldl
#include <dlfcn.h>
#include <stddef.h>

// The library is loaded at run time, so neither it nor its headers are needed to build.
enum { RSA_KEY = 6, OAEP_PADDING = 4 };
static void *(*read_key)(int, void **, const unsigned char **, long);
static void *(*new_context)(void *, void *);
static void (*free_context)(void *);
static int (*begin)(void *);
static int (*set_padding)(void *, int);
static int (*set_digest)(void *, const char *, const char *);
static int (*set_mask)(void *, const char *, const char *);
static int (*decrypt)(void *, unsigned char *, size_t *, const unsigned char *, size_t);
static int (*mark_errors)(void);
static int (*drop_errors)(void);

static int load(void)
{
	void *lib = dlopen("libcrypto.so.3", RTLD_NOW | RTLD_NODELETE);
	return lib && (read_key = dlsym(lib, "d2i_PrivateKey")) && (new_context = dlsym(lib, "EVP_PKEY_CTX_new"))
		&& (free_context = dlsym(lib, "EVP_PKEY_CTX_free")) && (begin = dlsym(lib, "EVP_PKEY_decrypt_init"))
		&& (set_padding = dlsym(lib, "EVP_PKEY_CTX_set_rsa_padding")) && (decrypt = dlsym(lib, "EVP_PKEY_decrypt"))
		&& (set_digest = dlsym(lib, "EVP_PKEY_CTX_set_rsa_oaep_md_name")) && (set_mask = dlsym(lib, "EVP_PKEY_CTX_set_rsa_mgf1_md_name"))
		&& (mark_errors = dlsym(lib, "ERR_set_mark")) && (drop_errors = dlsym(lib, "ERR_pop_to_mark"));
}

// These functions leave the thread's error queue as they found it, since mod_ssl reads that queue.
static void *import_key(const unsigned char *der, long size)
{
	mark_errors();
	void *key = read_key(RSA_KEY, NULL, &der, size);
	drop_errors();
	return key;
}

static int set_up(void *context, const char *digest, const char *mask)
{
	if (begin(context) <= 0)
		return 0;
	if (set_padding(context, OAEP_PADDING) <= 0)
		return 0;
	if (set_digest(context, digest, NULL) <= 0)
		return 0;
	return set_mask(context, mask, NULL) > 0;
}

// Returns NULL if OpenSSL will not do such a decryption.
static void *oaep_context(void *key, const char *digest, const char *mask)
{
	mark_errors();
	void *context = new_context(key, NULL);
	if (context && !set_up(context, digest, mask)) {
		free_context(context);
		context = NULL;
	}
	drop_errors();
	return context;
}

static int decrypt_in(void *context, const unsigned char *in, size_t in_size, unsigned char *out, size_t *out_size)
{
	mark_errors();
	int done = decrypt(context, out, out_size, in, in_size) > 0;
	drop_errors();
	return done;
}

static void drop_context(void *context) { free_context(context); }
*/
import "C"

import (
	"cmp"
	"crypto"
	"crypto/rsa"
	"crypto/x509"
	"io"
	"sync"
	"sync/atomic"
	"unsafe"
)

var loaded = sync.OnceValue(func() bool { return C.load() != 0 })

type key struct {
	*rsa.PrivateKey
	imported unsafe.Pointer // kept for the life of the process
	spare    *atomic.Pointer[context]
}

// A context is a key set up for a pair of hashes. That is dear, so the last one is kept for the next login.
type context struct {
	handle       unsafe.Pointer
	digest, mask crypto.Hash
}

// Wrap returns a key that decrypts through OpenSSL, or else the key that it was given.
func Wrap(signer crypto.Signer) crypto.Signer {
	private, isRSA := signer.(*rsa.PrivateKey)
	if !isRSA || !loaded() {
		return signer
	}
	der := x509.MarshalPKCS1PrivateKey(private)
	defer clear(der)
	if imported := C.import_key((*C.uchar)(&der[0]), C.long(len(der))); imported != nil {
		return key{private, imported, new(atomic.Pointer[context])}
	}
	return signer
}

// Decrypt implements crypto.Decrypter.
func (k key) Decrypt(random io.Reader, ciphertext []byte, opts crypto.DecrypterOpts) ([]byte, error) {
	oaep, isOAEP := opts.(*rsa.OAEPOptions)
	if !isOAEP || len(oaep.Label) > 0 || len(ciphertext) != k.Size() {
		return k.PrivateKey.Decrypt(random, ciphertext, opts)
	}
	c := k.takeContext(oaep.Hash, cmp.Or(oaep.MGFHash, oaep.Hash))
	if c == nil {
		return k.PrivateKey.Decrypt(random, ciphertext, opts)
	}
	plain := make([]byte, k.Size())
	size := C.size_t(len(plain))
	done := C.decrypt_in(c.handle, (*C.uchar)(&ciphertext[0]), size, (*C.uchar)(&plain[0]), &size)
	k.spare.Swap(c).free()
	if done == 0 {
		return nil, rsa.ErrDecryption
	}
	return plain[:size], nil
}

// takeContext returns one that no other thread has, or nil if OpenSSL will not use these hashes.
func (k key) takeContext(digest, mask crypto.Hash) *context {
	spare := k.spare.Swap(nil)
	if spare != nil && spare.digest == digest && spare.mask == mask {
		return spare
	}
	spare.free()
	handle := C.oaep_context(k.imported, name(digest), name(mask))
	if handle == nil {
		return nil
	}
	return &context{handle, digest, mask}
}

func (c *context) free() {
	if c != nil {
		C.drop_context(c.handle)
	}
}

// name relies on Go and OpenSSL agreeing on names such as SHA-256.
func name(hash crypto.Hash) *C.char {
	return (*C.char)(unsafe.Pointer(unsafe.StringData(hash.String() + "\x00")))
}
