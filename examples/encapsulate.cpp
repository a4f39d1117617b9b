// Agrees on a secret with the subject of a certificate, through its verified KEM key.
#include <hybridpki/crypto/kem.hpp>
#include <hybridpki/testing.hpp>
#include <iostream>

using namespace hybridpki;

int main() try {
  const TestPki pki;
  const TestSubject server = pki.issue("www.example.com");

  // The client. The key comes out of the report, so it cannot be used unverified.
  VerifyOptions options = pki.options();
  options.host = "www.example.com";
  const Report report = Verifier(pki.trust()).verify(server.certificate, options);
  const Encapsulation sent = encapsulate(report.pq_keys().kem.value());

  // The server. A protocol would now mix this secret with a classical one, in a KDF.
  const SharedSecret received = decapsulate(server.kem_key, sent.ciphertext);
  if (received.bytes != sent.secret.bytes) throw std::runtime_error("the secrets differ");
  std::cout << "verified, and agreed through " << sent.ciphertext.size() << " bytes of ciphertext\n";
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
