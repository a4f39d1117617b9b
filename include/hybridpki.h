/// @file
/// The C interface of hybridpki, in C99. Link with libhybridpki.so. docs/c-and-python.md is its guide.
///
/// - A function that can fail returns NULL on success, and otherwise an error for the caller to free.
/// - A result goes to the last argument, and is the caller's to free. After a failure it is NULL, unless stated.
/// - Arguments are borrowed only for the call. What an accessor returns lasts as long as its handle.
/// - Every `_free` function takes NULL. An accessor gives zero or an empty value for NULL.
/// - Threads can share any handle.
/// - Certificates, requests, CRLs and keys are read as PEM or DER, and written as PEM.
/// - Algorithms, forms and the like have the names that hybridctl gives them.
#ifndef HYBRIDPKI_H
#define HYBRIDPKI_H

// NOLINTBEGIN(modernize-*, readability-identifier-naming): this is C.
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/// The library's version, such as "0.1.0".
const char* hybridpki_version(void);
/// The version of the OpenSSL that the library uses, which need not be the program's.
const char* hybridpki_openssl_version(void);

// Errors

/// What kind of failure it was. The numbers never change, but more may be added.
typedef enum hybridpki_code {
  HYBRIDPKI_OK = 0,                ///< There was none.
  HYBRIDPKI_MALFORMED = 1,         ///< The input cannot be decoded, or is past a size limit.
  HYBRIDPKI_UNSUPPORTED = 2,       ///< This build cannot handle the input's algorithm or version.
  HYBRIDPKI_INVALID_ARGUMENT = 3,  ///< The caller asked for something that makes no sense.
  HYBRIDPKI_IO = 4,                ///< A file could not be read or written.
  HYBRIDPKI_REFUSED = 5,           ///< The input was understood, and is not acceptable or does not verify.
  HYBRIDPKI_UNAVAILABLE = 6,       ///< A server, database or signer did not answer. Trying again may work.
  HYBRIDPKI_CRYPTO = 7,            ///< A cryptographic operation failed on good input.
  HYBRIDPKI_NO_MEMORY = 8,         ///< Memory ran out.
  HYBRIDPKI_INTERNAL = 9           ///< A defect of the library.
} hybridpki_code;

/// A failure.
typedef struct hybridpki_error hybridpki_error;

/// `HYBRIDPKI_OK` for NULL.
hybridpki_code hybridpki_error_code(const hybridpki_error* error);
/// A stable word for a CA's refusal or a failed verification, such as "weak-key" or "expired". Otherwise "".
const char* hybridpki_error_cause(const hybridpki_error* error);
/// One line of English, with control characters escaped.
const char* hybridpki_error_message(const hybridpki_error* error);
/// Frees an error.
void hybridpki_error_free(hybridpki_error* error);

// Arguments and results

/// Bytes that something else owns. An argument has at most 16 MiB. A zero follows the bytes that the library returns,
/// so text can be used as a C string.
typedef struct hybridpki_bytes {
  const void* data;  ///< It may be NULL in an argument of size 0.
  size_t size;       ///< The number of bytes.
} hybridpki_bytes;

/// The bytes of a C string, without its terminator. Empty for NULL.
hybridpki_bytes hybridpki_text(const char* text);

/// A named argument. A list of them ends with a NULL name, has at most 10,000, and may itself be NULL.
/// Each function lists the names that it takes, and refuses others. Only a name listed with "..." may be repeated.
/// A number is written in decimal, a time in ISO 8601, and a flag has an empty value.
typedef struct hybridpki_option {
  const char* name;       ///< Such as "subject".
  hybridpki_bytes value;  ///< Text in UTF-8, or the contents of a file.
} hybridpki_option;

/// One result. It is wiped when it is freed.
typedef struct hybridpki_buffer hybridpki_buffer;

/// Its contents.
hybridpki_bytes hybridpki_buffer_bytes(const hybridpki_buffer* buffer);
/// Frees a buffer.
void hybridpki_buffer_free(hybridpki_buffer* buffer);

/// Several results that belong together. They are wiped when it is freed.
typedef struct hybridpki_bundle hybridpki_bundle;

/// What a bundle can hold. The numbers never change.
enum hybridpki_part {
  HYBRIDPKI_WARNINGS = 0,         ///< One to a line.
  HYBRIDPKI_CSR = 1,              ///< The classical CSR, or the only one.
  HYBRIDPKI_PQ_CSR = 2,           ///< The post-quantum CSR.
  HYBRIDPKI_CERTIFICATE = 3,      ///< The certificate.
  HYBRIDPKI_SIDECAR = 4,          ///< Its sidecar, as it is published.
  HYBRIDPKI_CHAIN = 5,            ///< What a TLS server sends after it.
  HYBRIDPKI_COMPANION = 6,        ///< The plain certificate for its PQ signing key.
  HYBRIDPKI_COMPANION_CHAIN = 7,  ///< What a TLS server sends after that.
  HYBRIDPKI_PUBLIC_KEY = 8,       ///< The key for the SubjectPublicKeyInfo.
  HYBRIDPKI_PQ_PUBLIC_KEY = 9,    ///< The PQ signing key.
  HYBRIDPKI_KEM_PUBLIC_KEY = 10,  ///< The KEM key.
  HYBRIDPKI_PRIVATE_KEY = 11,     ///< The private half of the first of these.
  HYBRIDPKI_PQ_PRIVATE_KEY = 12,  ///< That of the second.
  HYBRIDPKI_KEM_PRIVATE_KEY = 13  ///< That of the third.
};

/// The text of a `hybridpki_part`. Empty if the bundle has none.
hybridpki_bytes hybridpki_bundle_get(const hybridpki_bundle* bundle, int part);
/// Frees a bundle.
void hybridpki_bundle_free(hybridpki_bundle* bundle);

/// Describes a certificate, CSR, sidecar, CRL, key, SCT or tree head, as `hybridctl inspect --json` does.
hybridpki_error* hybridpki_inspect(hybridpki_bytes file, hybridpki_buffer** json);

// Keys

/// A private key: in memory, or behind the caller's own signer.
typedef struct hybridpki_key hybridpki_key;

/// The caller's own signer. It signs the whole message, not a hash of it, and writes what X.509 puts in the BIT STRING:
/// DER for ECDSA and SM2. `*size` is the room at `signature`, and it sets that to the length. It returns 0 on success.
/// It runs on the thread that called the library, and must neither throw nor jump out.
typedef int (*hybridpki_sign_function)(void* context, hybridpki_bytes message, uint8_t* signature, size_t* size);

/// Makes a key, such as "ecdsa-p256", "ml-dsa-65", "ml-kem-768" or "mldsa65-ecdsa-p256-sha512".
hybridpki_error* hybridpki_key_generate(const char* algorithm, hybridpki_key** key);
/// Reads PKCS#8, a traditional key or PKCS#12. `passphrase` may be NULL.
hybridpki_error* hybridpki_key_read(hybridpki_bytes file, const char* passphrase, hybridpki_key** key);
/// A key that signs by calling `sign`. Each signature is verified before it is used. `algorithm` is a signature
/// algorithm, or NULL for the usual one of the key. `context` must outlive the key.
hybridpki_error* hybridpki_key_from_signer(hybridpki_bytes public_key, const char* algorithm,
                                           hybridpki_sign_function sign, void* context, hybridpki_key** key);
/// Its public half.
hybridpki_bytes hybridpki_key_public(const hybridpki_key* key);
/// Writes PKCS#8, which is encrypted unless `passphrase` is NULL or empty.
hybridpki_error* hybridpki_key_export(const hybridpki_key* key, const char* passphrase, hybridpki_buffer** pem);
/// Signs a message as a `hybridpki_sign_function` must.
hybridpki_error* hybridpki_key_sign(const hybridpki_key* key, hybridpki_bytes message, hybridpki_buffer** signature);
/// Frees a key.
void hybridpki_key_free(hybridpki_key* key);

// Requests

/// Makes `HYBRIDPKI_CSR` and `HYBRIDPKI_PQ_CSR`. `kem_key` may be NULL. If `pq_key` is NULL too, it makes one plain
/// CSR, and `key` may then be post-quantum or composite.
///
/// Options: subject, san..., and the flag single, which puts the PQ CSR inside the other.
hybridpki_error* hybridpki_request_create(const hybridpki_key* key, const hybridpki_key* pq_key,
                                          const hybridpki_key* kem_key, const hybridpki_option* options,
                                          hybridpki_bundle** request);
/// Checks the signatures and proofs of possession of a hybrid request, and gives its three public keys and
/// `HYBRIDPKI_WARNINGS`. `pq_csr` is empty if `csr` carries it.
hybridpki_error* hybridpki_request_check(hybridpki_bytes csr, hybridpki_bytes pq_csr, hybridpki_bundle** keys);

// A CA in a folder

/// A CA's folder, with its keys loaded. hybridctl can use the folder at the same time.
typedef struct hybridpki_ca hybridpki_ca;

/// Creates a CA in a folder that holds none, as `hybridctl ca init` does.
///
/// Options: subject and base-url, which are required; name, key-alg, alt-alg, signer-alg, form, days, passphrase, and
/// for an intermediate, parent (a folder) and parent-passphrase.
hybridpki_error* hybridpki_ca_create(const char* folder, const hybridpki_option* options, hybridpki_ca** ca);
/// Opens a CA, with the database that its ca.json names. Options: passphrase.
hybridpki_error* hybridpki_ca_open(const char* folder, const hybridpki_option* options, hybridpki_ca** ca);
/// The CA's own certificate.
hybridpki_bytes hybridpki_ca_certificate(const hybridpki_ca* ca);
/// Issues and records a certificate under the CA's policy, as `hybridctl issue` does. `pq_csr` is empty if `csr` is
/// plain or carries it. The bundle has the parts from `HYBRIDPKI_CERTIFICATE` to `HYBRIDPKI_COMPANION_CHAIN` that
/// apply, and `HYBRIDPKI_WARNINGS`.
///
/// Options: profile, form, days, applicant; the flags companion and kem; ct-log... (a URL) with one ct-log-key... for
/// each, min-scts, and tls-trust... for HTTPS to those logs.
hybridpki_error* hybridpki_ca_issue(const hybridpki_ca* ca, hybridpki_bytes csr, hybridpki_bytes pq_csr,
                                    const hybridpki_option* options, hybridpki_bundle** issued);
/// Revokes a certificate with its companion. `reason` is one of RFC 5280's, such as "keyCompromise", or NULL.
hybridpki_error* hybridpki_ca_revoke(const hybridpki_ca* ca, hybridpki_bytes certificate, const char* reason);
/// The current CRL. Options: the flag pq, for the CRL of companions and plain post-quantum certificates.
hybridpki_error* hybridpki_ca_crl(const hybridpki_ca* ca, const hybridpki_option* options, hybridpki_buffer** crl);
/// Closes a CA.
void hybridpki_ca_free(hybridpki_ca* ca);

// The two-phase builder, for CA software that makes its own certificates and signatures

/// Phase one: a certificate that waits for its alternative signature.
typedef struct hybridpki_builder hybridpki_builder;
/// Phase two: a certificate that lacks only its SCTs, if it is to have any, and its classical signature.
typedef struct hybridpki_pending hybridpki_pending;

/// Adds the hybrid extensions to the DER of a classical TBSCertificate, whose other bytes are kept.
///
/// Options: the public keys issuer-alt-key and pq-key, which are required, and kem-key; form; and sidecar-url, which
/// the default form, sidecar, requires.
hybridpki_error* hybridpki_builder_new(hybridpki_bytes tbs, const hybridpki_option* options,
                                       hybridpki_builder** builder);
/// What the issuer's alternative key signs.
hybridpki_bytes hybridpki_builder_template(const hybridpki_builder* builder);
/// Takes that signature, which must verify.
hybridpki_error* hybridpki_builder_finish(const hybridpki_builder* builder, hybridpki_bytes alt_signature,
                                          hybridpki_pending** pending);
/// Frees a builder.
void hybridpki_builder_free(hybridpki_builder* builder);

/// Starts at phase two, for a certificate with one signature: a classical, ML-DSA or composite one.
hybridpki_error* hybridpki_pending_new(hybridpki_bytes tbs, hybridpki_pending** pending);
/// What the key in the issuer's certificate signs.
hybridpki_bytes hybridpki_pending_tbs(const hybridpki_pending* pending);
/// The same certificate with the poison extension, to finish and submit. `arc` is "rfc6962" or "sm".
hybridpki_error* hybridpki_pending_precertificate(const hybridpki_pending* pending, const char* arc,
                                                  hybridpki_pending** precertificate);
/// The same certificate with the SCTs for its precertificate, from `hybridpki_sct_list`.
hybridpki_error* hybridpki_pending_with_scts(const hybridpki_pending* pending, hybridpki_bytes sct_list,
                                             const char* arc, hybridpki_pending** logged);
/// Takes the signature over `hybridpki_pending_tbs`, which must verify under the certificate `issuer`.
hybridpki_error* hybridpki_pending_finish(const hybridpki_pending* pending, hybridpki_bytes signature,
                                          hybridpki_bytes issuer, hybridpki_buffer** certificate);
/// Signs the sidecar, to be published at its URL. `signer` is the certificate of `key`: a sidecar signer's or the CA's.
hybridpki_error* hybridpki_pending_sidecar(const hybridpki_pending* pending, hybridpki_bytes signer,
                                           const hybridpki_key* key, hybridpki_buffer** sidecar);
/// Frees a pending certificate.
void hybridpki_pending_free(hybridpki_pending* pending);

// Verifying

/// Fixed trust. Keep one, since it remembers the signatures and sidecars that it has found good.
typedef struct hybridpki_verifier hybridpki_verifier;
/// What a verification found.
typedef struct hybridpki_report hybridpki_report;

/// Options: trust..., which is required; trust-alt-key..., trust-signer..., ct-log-key... and ct-log-list....
/// With remembered-chains it has room for about that many, and not 256. With 0 it remembers nothing.
/// For Merkle Tree Certificates: cosigner... (a verifier key), quorum, landmarks..., trusted-subtree... and
/// revoked-range..., as `hybridctl verify` takes them.
///
/// It uses the network only with these flags: download-sidecars, and download-crls, with which every certificate below
/// the anchor needs a CRL. For those it takes mirror... (a URL), tls-trust..., and timeout in seconds.
hybridpki_error* hybridpki_verifier_new(const hybridpki_option* options, hybridpki_verifier** verifier);
/// Frees a verifier.
void hybridpki_verifier_free(hybridpki_verifier* verifier);

/// Verifies a certificate, which its issuers may follow. It returns NULL only if every step passed. If one failed, the
/// error is `HYBRIDPKI_REFUSED` and there is a report all the same. `report` may be NULL.
///
/// Options: sidecar..., untrusted..., crl..., at, host, purpose, sct-list, ocsp-response, min-scts, the flag strict,
/// and scope: "hybrid" (the default), "hybrid-bound", "post-quantum" or "classical".
hybridpki_error* hybridpki_verify(const hybridpki_verifier* verifier, hybridpki_bytes certificate,
                                  const hybridpki_option* options, hybridpki_report** report);

/// 1 if every step passed, and otherwise 0.
int hybridpki_report_ok(const hybridpki_report* report);
/// What a forger would have to break: "classical", "post-quantum" or "hybrid". After a failure, "".
const char* hybridpki_report_protection(const hybridpki_report* report);
/// The certificate's verified PQ signing key. Empty if it has none, or after a failure.
hybridpki_bytes hybridpki_report_pq_key(const hybridpki_report* report);
/// Its verified KEM key, likewise.
hybridpki_bytes hybridpki_report_kem_key(const hybridpki_report* report);
/// Each step, warning and SCT, as `hybridctl verify --json` prints them.
hybridpki_bytes hybridpki_report_json(const hybridpki_report* report);
/// Frees a report.
void hybridpki_report_free(hybridpki_report* report);

// Merkle trees

/// The tree of RFC 6962 section 2.1, in memory, at 64 bytes a leaf. A root has 32 bytes, and a proof is hashes of 32
/// bytes, one after another.
typedef struct hybridpki_tree hybridpki_tree;

/// An empty tree. `hash` is "sha256" or "sm3".
hybridpki_error* hybridpki_tree_new(const char* hash, hybridpki_tree** tree);
/// Appends `count` leaves. Many at once are hashed faster.
hybridpki_error* hybridpki_tree_append(hybridpki_tree* tree, const hybridpki_bytes* leaves, size_t count);
/// The number of leaves.
uint64_t hybridpki_tree_size(const hybridpki_tree* tree);
/// The root over the first `size` leaves.
hybridpki_error* hybridpki_tree_root(const hybridpki_tree* tree, uint64_t size, hybridpki_buffer** root);
/// The audit path of leaf `index` among the first `size`.
hybridpki_error* hybridpki_tree_prove_inclusion(const hybridpki_tree* tree, uint64_t index, uint64_t size,
                                                hybridpki_buffer** proof);
/// The proof that the tree of `second` leaves extends that of `first`.
hybridpki_error* hybridpki_tree_prove_consistency(const hybridpki_tree* tree, uint64_t first, uint64_t second,
                                                  hybridpki_buffer** proof);
/// Frees a tree.
void hybridpki_tree_free(hybridpki_tree* tree);

/// Returns NULL if the audit path holds, and `HYBRIDPKI_REFUSED` if it does not. `leaf` is the leaf, not its hash.
hybridpki_error* hybridpki_verify_inclusion(const char* hash, hybridpki_bytes leaf, uint64_t index, uint64_t size,
                                            hybridpki_bytes proof, hybridpki_bytes root);
/// The same for a consistency proof.
hybridpki_error* hybridpki_verify_consistency(const char* hash, uint64_t first, uint64_t second,
                                              hybridpki_bytes first_root, hybridpki_bytes second_root,
                                              hybridpki_bytes proof);

// Signed certificate timestamps

/// Logs a certificate or precertificate, which its issuers follow in `chain`. It checks the log's SCT, and gives it
/// serialized. Options: tls-trust..., and timeout in seconds for each of three attempts.
hybridpki_error* hybridpki_sct_submit(const char* url, hybridpki_bytes log_key, hybridpki_bytes chain,
                                      const hybridpki_option* options, hybridpki_buffer** sct);
/// Makes the SignedCertificateTimestampList of RFC 6962 section 3.3. Each SCT is serialized, or is a log's JSON reply.
hybridpki_error* hybridpki_sct_list(const hybridpki_bytes* scts, size_t count, hybridpki_buffer** sct_list);
/// Checks only the SCTs of a certificate, which its issuer follows in `chain`. It gives a JSON array with each one's
/// status. If too few logs gave a valid one, the error is `HYBRIDPKI_REFUSED` and there is an array all the same.
/// `json` may be NULL.
///
/// Options: ct-log-key..., ct-log-list..., sct-list, ocsp-response, at, and min-scts, which is 1 by default.
hybridpki_error* hybridpki_sct_verify(hybridpki_bytes chain, const hybridpki_option* options, hybridpki_buffer** json);

// The test PKI

/// A throw-away PKI with new keys, a log, a CRL and a clock that stands still. It uses no files or sockets.
typedef struct hybridpki_test_pki hybridpki_test_pki;

/// Options: at, which is 2030-01-01 by default; composite, an algorithm for all its certificates.
hybridpki_error* hybridpki_test_pki_new(const hybridpki_option* options, hybridpki_test_pki** pki);
/// Its root certificate.
hybridpki_bytes hybridpki_test_pki_root(const hybridpki_test_pki* pki);
/// The root's alternative key, self-signed, for clients that are to trust nothing classical. A composite PKI has none.
hybridpki_bytes hybridpki_test_pki_pq_root(const hybridpki_test_pki* pki);
/// The public key of the log that its SCTs are from.
hybridpki_bytes hybridpki_test_pki_log_key(const hybridpki_test_pki* pki);
/// A certificate for a host name or address, with its sidecar and three private keys. Options: form.
hybridpki_error* hybridpki_test_pki_issue(const hybridpki_test_pki* pki, const char* host,
                                          const hybridpki_option* options, hybridpki_bundle** subject);
/// The same for www.example.com, but it fails this step: "chain", "extensions", "sidecar", "merkle", "alt-signature",
/// "key-binding", "revocation" or "sct".
hybridpki_error* hybridpki_test_pki_broken(hybridpki_test_pki* pki, const char* step, hybridpki_bundle** subject);
/// What a TLS server or client presents: a certificate with `HYBRIDPKI_PRIVATE_KEY`, and a companion with its chain and
/// `HYBRIDPKI_PQ_PRIVATE_KEY`. Options: fault, which says what is wrong with the companion: "no-companion", "expired",
/// "revoked", "other-alt-key" or "classical-link".
hybridpki_error* hybridpki_test_pki_tls_end(hybridpki_test_pki* pki, const char* host, const hybridpki_option* options,
                                            hybridpki_bundle** end);
/// Puts a certificate on its CRL.
hybridpki_error* hybridpki_test_pki_revoke(hybridpki_test_pki* pki, hybridpki_bytes certificate);
/// A CRL of all that is revoked so far. Options: the flag pq, for the CRL of companions.
hybridpki_error* hybridpki_test_pki_crl(const hybridpki_test_pki* pki, const hybridpki_option* options,
                                        hybridpki_buffer** crl);
/// As `hybridpki_verify`, with the PKI's own trust, time, sidecars and CRL.
hybridpki_error* hybridpki_test_pki_verify(const hybridpki_test_pki* pki, hybridpki_bytes certificate,
                                           const hybridpki_option* options, hybridpki_report** report);
/// Frees a test PKI.
void hybridpki_test_pki_free(hybridpki_test_pki* pki);

#ifdef __cplusplus
}
#endif
// NOLINTEND(modernize-*, readability-identifier-naming)

#endif
