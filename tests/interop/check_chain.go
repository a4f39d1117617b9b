// Usage: go run check_chain.go LEAF INTERMEDIATE ROOT
package main

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"log"
	"os"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func read(file string) *x509.Certificate {
	block, _ := pem.Decode(must(os.ReadFile(file)))
	return must(x509.ParseCertificate(block.Bytes))
}

func main() {
	options := x509.VerifyOptions{DNSName: "www.example.com", Intermediates: x509.NewCertPool(), Roots: x509.NewCertPool()}
	options.Intermediates.AddCert(read(os.Args[2]))
	options.Roots.AddCert(read(os.Args[3]))
	must(read(os.Args[1]).Verify(options))
	fmt.Println("valid")
}
