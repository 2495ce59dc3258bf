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

// Both functions leave the thread's error queue as they found it, since mod_ssl reads that queue.
static void *import_key(const unsigned char *der, long size)
{
	mark_errors();
	void *key = read_key(RSA_KEY, NULL, &der, size);
	drop_errors();
	return key;
}

// Returns 1 for success, 0 for a wrong ciphertext, and -1 if OpenSSL will not do such a decryption.
static int decrypt_oaep(void *key, const char *digest, const char *mask, const unsigned char *in, size_t in_size, unsigned char *out, size_t *out_size)
{
	mark_errors();
	void *context = new_context(key, NULL);
	int result = -1;
	if (context && begin(context) > 0 && set_padding(context, OAEP_PADDING) > 0 && set_digest(context, digest, NULL) > 0 && set_mask(context, mask, NULL) > 0)
		result = decrypt(context, out, out_size, in, in_size) > 0;
	free_context(context);
	drop_errors();
	return result;
}
*/
import "C"

import (
	"cmp"
	"crypto"
	"crypto/rsa"
	"crypto/x509"
	"io"
	"sync"
	"unsafe"
)

var loaded = sync.OnceValue(func() bool { return C.load() != 0 })

type key struct {
	*rsa.PrivateKey
	imported unsafe.Pointer // kept for the life of the process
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
		return key{private, imported}
	}
	return signer
}

// Decrypt implements crypto.Decrypter.
func (k key) Decrypt(random io.Reader, ciphertext []byte, opts crypto.DecrypterOpts) ([]byte, error) {
	if oaep, ok := opts.(*rsa.OAEPOptions); ok && len(oaep.Label) == 0 && len(ciphertext) == k.Size() {
		plain, size := make([]byte, k.Size()), C.size_t(k.Size())
		switch C.decrypt_oaep(k.imported, name(oaep.Hash), name(cmp.Or(oaep.MGFHash, oaep.Hash)),
			(*C.uchar)(&ciphertext[0]), size, (*C.uchar)(&plain[0]), &size) {
		case 1:
			return plain[:size], nil
		case 0:
			return nil, rsa.ErrDecryption
		}
	}
	return k.PrivateKey.Decrypt(random, ciphertext, opts)
}

// name relies on Go and OpenSSL agreeing on names such as SHA-256.
func name(hash crypto.Hash) *C.char {
	return (*C.char)(unsafe.Pointer(unsafe.StringData(hash.String() + "\x00")))
}
