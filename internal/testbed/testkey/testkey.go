// Package testkey derives private keys from names, for tests that need the same key in every process.
//
// A fuzz target makes its seeds in one process and tries them in another. With random keys, no signed
// or encrypted seed would pass its first check there, and a saved input would never fail again.
package testkey

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/sha3"
	"math/big"
)

// EC returns the P-256 key of that name.
func EC(name string) *ecdsa.PrivateKey {
	key, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), sha3.SumSHAKE128([]byte(name), 32))
	if err != nil {
		panic(err) // one name in 2^32 is beyond the curve's order
	}
	return key
}

// RSA returns the 2048-bit key of that name. It takes a tenth of a second or so.
func RSA(name string) *rsa.PrivateKey {
	const exponent = 65537
	one := big.NewInt(1)
	p, q := prime(name+" p"), prime(name+" q")
	totient := new(big.Int).Mul(new(big.Int).Sub(p, one), new(big.Int).Sub(q, one))
	key := &rsa.PrivateKey{
		PublicKey: rsa.PublicKey{N: new(big.Int).Mul(p, q), E: exponent},
		D:         new(big.Int).ModInverse(big.NewInt(exponent), totient),
		Primes:    []*big.Int{p, q},
	}
	key.Precompute()
	if err := key.Validate(); err != nil {
		panic(err) // for one name in 30,000, the exponent has no inverse
	}
	return key
}

// prime has 1024 bits. The first two are set, so that a product of two has 2048.
func prime(name string) *big.Int {
	start := sha3.SumSHAKE128([]byte(name), 128)
	start[0] |= 0xc0
	start[len(start)-1] |= 1
	candidate := new(big.Int).SetBytes(start)
	for !candidate.ProbablyPrime(0) {
		candidate.Add(candidate, big.NewInt(2))
	}
	return candidate
}
