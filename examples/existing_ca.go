// CA software that builds certificates with crypto/x509 adds the two hybrid phases. Its classical key stays in Go.
//
//	go run existing_ca.go
package main

// #cgo LDFLAGS: -lhybridpki
// #include <hybridpki.h>
// #include <stdlib.h>
import "C"

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"log"
	"math/big"
	"time"
	"unsafe"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func check(failure *C.hybridpki_error) {
	if failure != nil {
		log.Fatal(C.GoString(C.hybridpki_error_message(failure)))
	}
}

// arena holds copies in C's memory, since cgo allows no Go pointer inside a list of options.
type arena []unsafe.Pointer

func (a *arena) bytes(data []byte) C.hybridpki_bytes {
	*a = append(*a, C.CBytes(data))
	return C.hybridpki_bytes{data: (*a)[len(*a)-1], size: C.size_t(len(data))}
}

func (a *arena) text(text string) *C.char {
	return (*C.char)(a.bytes([]byte(text + "\x00")).data)
}

func (a *arena) options(values map[string][]byte) *C.hybridpki_option {
	list := make([]C.hybridpki_option, 0, len(values)+1)
	for name, value := range values {
		list = append(list, C.hybridpki_option{name: a.text(name), value: a.bytes(value)})
	}
	return &append(list, C.hybridpki_option{})[0]
}

func (a *arena) free() {
	for _, pointer := range *a {
		C.free(pointer)
	}
}

func goBytes(bytes C.hybridpki_bytes) []byte {
	return C.GoBytes(bytes.data, C.int(bytes.size))
}

// legacyCertificate is the CA's existing code. Without an issuer, it makes the root.
func legacyCertificate(name string, key *ecdsa.PublicKey, issuer *x509.Certificate,
	issuerKey *ecdsa.PrivateKey) *x509.Certificate {
	contents := &x509.Certificate{
		SerialNumber: must(rand.Int(rand.Reader, big.NewInt(1<<62))),
		Subject:      pkix.Name{CommonName: name},
		NotBefore:    time.Now().Add(-time.Hour),
		NotAfter:     time.Now().Add(24 * time.Hour),
	}
	if issuer == nil {
		contents.IsCA, contents.BasicConstraintsValid, contents.KeyUsage = true, true, x509.KeyUsageCertSign
		issuer = contents
	} else {
		contents.DNSNames, contents.ExtKeyUsage = []string{name}, []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}
	}
	return must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, contents, issuer, key, issuerKey))))
}

func main() {
	var memory arena
	defer memory.free()

	caKey := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	subjectKey := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	ca := legacyCertificate("Old CA", &caKey.PublicKey, nil, caKey)
	draft := legacyCertificate("www.example.com", &subjectKey.PublicKey, ca, caKey)

	var caAltKey, subjectPqKey *C.hybridpki_key
	check(C.hybridpki_key_generate(memory.text("ml-dsa-65"), &caAltKey))
	defer C.hybridpki_key_free(caAltKey)
	check(C.hybridpki_key_generate(memory.text("ml-dsa-65"), &subjectPqKey))
	defer C.hybridpki_key_free(subjectPqKey)

	// Phase one: the alternative key signs the template.
	var builder *C.hybridpki_builder
	check(C.hybridpki_builder_new(memory.bytes(draft.RawTBSCertificate), memory.options(map[string][]byte{
		"form":           []byte("catalyst"),
		"issuer-alt-key": goBytes(C.hybridpki_key_public(caAltKey)),
		"pq-key":         goBytes(C.hybridpki_key_public(subjectPqKey)),
	}), &builder))
	defer C.hybridpki_builder_free(builder)
	var altSignature *C.hybridpki_buffer
	check(C.hybridpki_key_sign(caAltKey, C.hybridpki_builder_template(builder), &altSignature))
	defer C.hybridpki_buffer_free(altSignature)
	var pending *C.hybridpki_pending
	check(C.hybridpki_builder_finish(builder, C.hybridpki_buffer_bytes(altSignature), &pending))
	defer C.hybridpki_pending_free(pending)

	// Phase two: Go signs the result with the classical key.
	digest := sha256.Sum256(goBytes(C.hybridpki_pending_tbs(pending)))
	signature := must(ecdsa.SignASN1(rand.Reader, caKey, digest[:]))
	var issued *C.hybridpki_buffer
	check(C.hybridpki_pending_finish(pending, memory.bytes(signature), memory.bytes(ca.Raw), &issued))
	defer C.hybridpki_buffer_free(issued)
	certificate := C.hybridpki_buffer_bytes(issued)

	// A client that knows nothing of hybrid certificates still accepts it.
	roots := x509.NewCertPool()
	roots.AddCert(ca)
	block, _ := pem.Decode(goBytes(certificate))
	must(must(x509.ParseCertificate(block.Bytes)).Verify(x509.VerifyOptions{Roots: roots, DNSName: "www.example.com"}))

	// The CA's certificate is classical, so the verifier is given the alternative key beside it.
	var verifier *C.hybridpki_verifier
	check(C.hybridpki_verifier_new(memory.options(map[string][]byte{
		"trust":         ca.Raw,
		"trust-alt-key": goBytes(C.hybridpki_key_public(caAltKey)),
	}), &verifier))
	defer C.hybridpki_verifier_free(verifier)
	var report *C.hybridpki_report
	check(C.hybridpki_verify(verifier, certificate, nil, &report))
	defer C.hybridpki_report_free(report)
	fmt.Printf("verified, with %s protection\n", C.GoString(C.hybridpki_report_protection(report)))
}
