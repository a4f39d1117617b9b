// Calls every function of hybridpki.h from C99, and frees all that it gets, so that a sanitizer sees the whole layer.
// What needs a server or another implementation is tested through Python.
#define _XOPEN_SOURCE 700  // NOLINT(bugprone-reserved-identifier, cert-dcl37-c, cert-dcl51-cpp): for mkdtemp and nftw.

#include <ftw.h>
#include <hybridpki.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int failures = 0;

static void expect(int good, const char* what, int line) {
  if (good) return;
  (void)fprintf(stderr, "line %d: %s\n", line, what);
  ++failures;
}

static void expect_error(hybridpki_error* error, hybridpki_code code, const char* cause, const char* text, int line) {
  const int matches = hybridpki_error_code(error) == code && strcmp(hybridpki_error_cause(error), cause) == 0 &&
                      strstr(hybridpki_error_message(error), text) != NULL;
  if (!matches) {
    (void)fprintf(stderr, "line %d: got code %d, cause '%s': %s\n", line, (int)hybridpki_error_code(error),
                  hybridpki_error_cause(error), hybridpki_error_message(error));
    ++failures;
  }
  hybridpki_error_free(error);
}

#define EXPECT(condition) expect(condition, #condition, __LINE__)
#define SUCCEEDS(call) expect_error(call, HYBRIDPKI_OK, "", "", __LINE__)
#define FAILS(call, code, text) expect_error(call, HYBRIDPKI_##code, "", text, __LINE__)
#define REFUSES(call, cause) expect_error(call, HYBRIDPKI_REFUSED, cause, "", __LINE__)
#define OPTIONS(...) ((const hybridpki_option[]){__VA_ARGS__, {NULL}})
#define TEXT(name, value) \
  { name, hybridpki_text(value) }
#define PART(bundle, name) hybridpki_bundle_get(bundle, HYBRIDPKI_##name)

static const hybridpki_bytes nothing = {NULL, 0};

static int contains(hybridpki_bytes text, const char* wanted) { return strstr(text.data, wanted) != NULL; }

static int same(hybridpki_bytes a, hybridpki_bytes b) {
  return a.size == b.size && memcmp(a.data, b.data, a.size) == 0;
}

static hybridpki_key* generate(const char* algorithm) {
  hybridpki_key* key = NULL;
  SUCCEEDS(hybridpki_key_generate(algorithm, &key));
  return key;
}

static void bad_arguments_are_errors(void) {
  hybridpki_key* kem_key = generate("ml-kem-768");
  hybridpki_key* key = kem_key;
  FAILS(hybridpki_key_generate(NULL, &key), INVALID_ARGUMENT, "algorithm is NULL");
  EXPECT(key == NULL);
  FAILS(hybridpki_key_generate("ecdsa-p256", NULL), INVALID_ARGUMENT, "the place for the result is NULL");
  FAILS(hybridpki_key_read((hybridpki_bytes){NULL, 1}, NULL, &key), INVALID_ARGUMENT, "file is NULL");
  FAILS(hybridpki_key_read((hybridpki_bytes){"", SIZE_MAX}, NULL, &key), MALFORMED, "over the limit of 16777216 bytes");
  FAILS(hybridpki_ca_revoke(NULL, nothing, NULL), INVALID_ARGUMENT, "ca is NULL");
  hybridpki_key_free(kem_key);

  hybridpki_verifier* verifier = NULL;
  FAILS(hybridpki_verifier_new(NULL, &verifier), INVALID_ARGUMENT, "the option trust is required");
  FAILS(hybridpki_verifier_new(OPTIONS(TEXT("trust", "?")), &verifier), MALFORMED, "trust: ");
  FAILS(hybridpki_verifier_new(OPTIONS(TEXT("\033[2J", "")), &verifier), INVALID_ARGUMENT, "unknown option '\\x1b[2J'");
  hybridpki_test_pki* pki = NULL;
  FAILS(hybridpki_test_pki_new(OPTIONS(TEXT("at", "2030-01-01"), TEXT("at", "2031-01-01")), &pki), INVALID_ARGUMENT,
        "at is given twice");
  FAILS(hybridpki_test_pki_new(OPTIONS({"at", {"2030-01-01\0", 11}}), &pki), INVALID_ARGUMENT,
        "at: it has a zero byte");
  hybridpki_ca* ca = NULL;
  FAILS(hybridpki_ca_open("absent", NULL, &ca), IO, "absent");

  EXPECT(hybridpki_report_ok(NULL) == 0 && hybridpki_tree_size(NULL) == 0 && hybridpki_key_public(NULL).size == 0);
  EXPECT(PART(NULL, CSR).size == 0 && hybridpki_text(NULL).size == 0);
  EXPECT(strchr(hybridpki_version(), '.') != NULL && strchr(hybridpki_openssl_version(), '.') != NULL);
}

static void keys_survive_export(void) {
  hybridpki_key* key = generate("mldsa65-ecdsa-p256-sha512");
  hybridpki_buffer* pem = NULL;
  hybridpki_key* again = NULL;
  hybridpki_buffer* json = NULL;
  SUCCEEDS(hybridpki_key_export(key, NULL, &pem));
  SUCCEEDS(hybridpki_key_read(hybridpki_buffer_bytes(pem), NULL, &again));
  EXPECT(same(hybridpki_key_public(key), hybridpki_key_public(again)));
  SUCCEEDS(hybridpki_inspect(hybridpki_key_public(key), &json));
  EXPECT(contains(hybridpki_buffer_bytes(json), "mldsa65-ecdsa-p256-sha512"));
  hybridpki_buffer_free(json);
  hybridpki_key_free(again);
  hybridpki_buffer_free(pem);
  hybridpki_key_free(key);
}

/// A caller's signer, whose context is a key. Without one, it claims more than the room that it was given.
static int sign_with(void* context, hybridpki_bytes message, uint8_t* signature, size_t* size) {
  if (context == NULL) {
    ++*size;
    return 0;
  }
  hybridpki_buffer* made = NULL;
  hybridpki_error* error = hybridpki_key_sign(context, message, &made);
  const int status = (int)hybridpki_error_code(error);
  *size = hybridpki_buffer_bytes(made).size;
  memcpy(signature, hybridpki_buffer_bytes(made).data, *size);
  hybridpki_error_free(error);
  hybridpki_buffer_free(made);
  return status;
}

static hybridpki_error* sign_through(const hybridpki_key* claimed, hybridpki_key* actual) {
  hybridpki_key* outside = NULL;
  hybridpki_buffer* out = NULL;
  SUCCEEDS(hybridpki_key_from_signer(hybridpki_key_public(claimed), NULL, sign_with, actual, &outside));
  FAILS(hybridpki_key_export(outside, NULL, &out), INVALID_ARGUMENT, "cannot be exported");
  hybridpki_error* error = hybridpki_key_sign(outside, hybridpki_text("message"), &out);
  hybridpki_buffer_free(out);
  hybridpki_key_free(outside);
  return error;
}

static void a_callers_signer_is_checked(void) {
  hybridpki_key* key = generate("ecdsa-p256");
  hybridpki_key* other = generate("ecdsa-p256");
  hybridpki_key* kem_key = generate("ml-kem-768");
  SUCCEEDS(sign_through(key, key));
  FAILS(sign_through(key, other), CRYPTO, "does not match its public key");
  FAILS(sign_through(key, kem_key), UNAVAILABLE, "the signer failed with status");
  FAILS(sign_through(key, NULL), INVALID_ARGUMENT, "over the limit of 65536 bytes");
  hybridpki_key_free(kem_key);
  hybridpki_key_free(other);
  hybridpki_key_free(key);
}

static hybridpki_bundle* make_request(const char* algorithm, const char* pq_algorithm) {
  hybridpki_key* key = generate(algorithm);
  hybridpki_key* pq_key = pq_algorithm != NULL ? generate(pq_algorithm) : NULL;
  hybridpki_bundle* request = NULL;
  SUCCEEDS(hybridpki_request_create(key, pq_key, NULL, OPTIONS(TEXT("san", "www.example.com")), &request));
  hybridpki_key_free(pq_key);
  hybridpki_key_free(key);
  return request;
}

static hybridpki_ca* create_ca(const char* folder, const char* algorithm) {
  hybridpki_ca* ca = NULL;
  SUCCEEDS(hybridpki_ca_create(folder,
                               OPTIONS(TEXT("subject", "CN=Root"), TEXT("base-url", "https://ca.example.com"),
                                       TEXT("key-alg", algorithm), TEXT("signer-alg", "ecdsa-p256")),
                               &ca));
  return ca;
}

static void a_folder_issues_and_revokes_with_companions(void) {
  hybridpki_ca_free(create_ca("hybrid", "ecdsa-p256"));
  hybridpki_ca* ca = NULL;
  SUCCEEDS(hybridpki_ca_open("hybrid", NULL, &ca));
  hybridpki_bundle* request = make_request("ecdsa-p256", "ml-dsa-65");
  const hybridpki_bytes csr = PART(request, CSR);
  const hybridpki_bytes pq_csr = PART(request, PQ_CSR);
  hybridpki_bundle* keys = NULL;
  SUCCEEDS(hybridpki_request_check(csr, pq_csr, &keys));

  hybridpki_bundle* issued = NULL;
  REFUSES(hybridpki_ca_issue(ca, pq_csr, csr, NULL, &issued), "swapped-csrs");
  FAILS(hybridpki_ca_issue(ca, csr, pq_csr, OPTIONS(TEXT("companion", "false")), &issued), INVALID_ARGUMENT, "a flag");
  FAILS(hybridpki_ca_issue(ca, csr, pq_csr, OPTIONS(TEXT("days", "-1")), &issued), INVALID_ARGUMENT, "days: '-1'");
  SUCCEEDS(hybridpki_ca_issue(ca, csr, pq_csr, OPTIONS({"companion"}), &issued));
  const hybridpki_bytes certificate = PART(issued, CERTIFICATE);
  const hybridpki_option sidecar = {"sidecar", PART(issued, SIDECAR)};

  hybridpki_verifier* verifier = NULL;
  hybridpki_report* report = NULL;
  SUCCEEDS(hybridpki_verifier_new(OPTIONS({"trust", hybridpki_ca_certificate(ca)}), &verifier));
  SUCCEEDS(hybridpki_verify(verifier, certificate, OPTIONS(sidecar), &report));
  EXPECT(hybridpki_report_ok(report) && strcmp(hybridpki_report_protection(report), "hybrid") == 0);
  EXPECT(same(hybridpki_report_pq_key(report), PART(keys, PQ_PUBLIC_KEY)));
  hybridpki_report_free(report);
  REFUSES(hybridpki_verify(verifier, certificate, NULL, NULL), "sidecar-unavailable");
  FAILS(hybridpki_verify(verifier, certificate, OPTIONS(sidecar, {"host"}), NULL), INVALID_ARGUMENT, "host is empty");
  SUCCEEDS(hybridpki_verify(verifier, PART(issued, COMPANION), OPTIONS(TEXT("scope", "post-quantum")), &report));
  EXPECT(strcmp(hybridpki_report_protection(report), "post-quantum") == 0);
  hybridpki_report_free(report);

  hybridpki_buffer* crl = NULL;
  hybridpki_buffer* pq_crl = NULL;
  SUCCEEDS(hybridpki_ca_revoke(ca, certificate, "superseded"));
  SUCCEEDS(hybridpki_ca_crl(ca, NULL, &crl));
  SUCCEEDS(hybridpki_ca_crl(ca, OPTIONS({"pq"}), &pq_crl));
  REFUSES(hybridpki_verify(verifier, certificate, OPTIONS(sidecar, {"crl", hybridpki_buffer_bytes(crl)}), NULL),
          "revoked");
  REFUSES(hybridpki_verify(verifier, PART(issued, COMPANION),
                           OPTIONS(TEXT("scope", "post-quantum"), {"crl", hybridpki_buffer_bytes(pq_crl)}), NULL),
          "revoked");
  hybridpki_buffer_free(pq_crl);
  hybridpki_buffer_free(crl);
  hybridpki_verifier_free(verifier);
  hybridpki_bundle_free(issued);
  hybridpki_bundle_free(keys);
  hybridpki_bundle_free(request);
  hybridpki_ca_free(ca);
}

static void a_plain_ca_issues(const char* algorithm, const char* protection) {
  hybridpki_ca* ca = create_ca(algorithm, algorithm);
  hybridpki_bundle* request = make_request(algorithm, NULL);
  hybridpki_bundle* issued = NULL;
  hybridpki_verifier* verifier = NULL;
  hybridpki_report* report = NULL;
  SUCCEEDS(hybridpki_ca_issue(ca, PART(request, CSR), nothing, NULL, &issued));
  SUCCEEDS(hybridpki_verifier_new(OPTIONS({"trust", hybridpki_ca_certificate(ca)}, TEXT("remembered-chains", "0")),
                                  &verifier));
  SUCCEEDS(hybridpki_verify(verifier, PART(issued, CERTIFICATE), OPTIONS(TEXT("scope", "post-quantum")), &report));
  EXPECT(strcmp(hybridpki_report_protection(report), protection) == 0);
  hybridpki_report_free(report);
  hybridpki_verifier_free(verifier);
  hybridpki_bundle_free(issued);
  hybridpki_bundle_free(request);
  hybridpki_ca_free(ca);
}

/// The least that parses as a TBSCertificate of version 3, with serial 1 and ecdsa-with-SHA256.
static const char bare_tbs[] =
    "\x30\x1c\xa0\x03\x02\x01\x02\x02\x01\x01\x30\x0a\x06\x08\x2a\x86\x48\xce\x3d\x04\x03\x02\x30\x00\x30\x00\x30\x00"
    "\x30"
    "\x00";
/// A serialized SCT whose log ID and signature are made up.
static const char bare_sct[] =
    "\0"
    "a log ID of thirty-two bytes...."
    "\0\0\0\0\0\0\0\1\0\0\4\3\0\1?";

static void the_builder_takes_only_good_signatures(void) {
  const hybridpki_bytes tbs = {bare_tbs, sizeof bare_tbs - 1};
  hybridpki_test_pki* pki = NULL;
  hybridpki_bundle* signer = NULL;
  hybridpki_key* signer_key = NULL;
  SUCCEEDS(hybridpki_test_pki_new(NULL, &pki));
  SUCCEEDS(hybridpki_test_pki_issue(pki, "signer.example.com", NULL, &signer));
  SUCCEEDS(hybridpki_key_read(PART(signer, PRIVATE_KEY), NULL, &signer_key));
  hybridpki_key* alt_key = generate("ml-dsa-44");
  const hybridpki_option issuer = {"issuer-alt-key", hybridpki_key_public(alt_key)};
  const hybridpki_option subject = {"pq-key", hybridpki_key_public(alt_key)};

  hybridpki_builder* builder = NULL;
  hybridpki_buffer* signature = NULL;
  hybridpki_pending* pending = NULL;
  FAILS(hybridpki_builder_new(tbs, OPTIONS(issuer, subject), &builder), INVALID_ARGUMENT, "sidecar-url is required");
  SUCCEEDS(hybridpki_builder_new(tbs, OPTIONS(issuer, subject, TEXT("sidecar-url", "https://ca.example.com/1.json")),
                                 &builder));
  SUCCEEDS(hybridpki_key_sign(alt_key, hybridpki_builder_template(builder), &signature));
  FAILS(hybridpki_builder_finish(builder, nothing, &pending), INVALID_ARGUMENT,
        "alternative signature does not verify");
  SUCCEEDS(hybridpki_builder_finish(builder, hybridpki_buffer_bytes(signature), &pending));

  hybridpki_buffer* out = NULL;
  FAILS(hybridpki_pending_finish(pending, hybridpki_buffer_bytes(signature), hybridpki_test_pki_root(pki), &out),
        INVALID_ARGUMENT, "classical signature does not verify");
  FAILS(hybridpki_pending_sidecar(pending, hybridpki_test_pki_root(pki), signer_key, &out), INVALID_ARGUMENT,
        "does not match its certificate");
  SUCCEEDS(hybridpki_pending_sidecar(pending, PART(signer, CERTIFICATE), signer_key, &out));
  EXPECT(hybridpki_buffer_bytes(out).size > hybridpki_buffer_bytes(signature).size);

  hybridpki_buffer_free(out);
  hybridpki_pending_free(pending);
  hybridpki_buffer_free(signature);
  hybridpki_builder_free(builder);
  hybridpki_key_free(alt_key);
  hybridpki_key_free(signer_key);
  hybridpki_bundle_free(signer);
  hybridpki_test_pki_free(pki);
}

static void scts_go_into_a_certificate_once(void) {
  const hybridpki_bytes tbs = {bare_tbs, sizeof bare_tbs - 1};
  const hybridpki_bytes sct = {bare_sct, sizeof bare_sct - 1};
  hybridpki_buffer* list = NULL;
  FAILS(hybridpki_sct_list(NULL, 0, &list), INVALID_ARGUMENT, "at least one SCT");
  SUCCEEDS(hybridpki_sct_list(&sct, 1, &list));
  const hybridpki_bytes scts = hybridpki_buffer_bytes(list);
  EXPECT(scts.size == sct.size + 4);

  hybridpki_pending* pending = NULL;
  hybridpki_pending* precertificate = NULL;
  hybridpki_pending* logged = NULL;
  SUCCEEDS(hybridpki_pending_new(tbs, &pending));
  EXPECT(same(hybridpki_pending_tbs(pending), tbs));
  SUCCEEDS(hybridpki_pending_precertificate(pending, "rfc6962", &precertificate));
  FAILS(hybridpki_pending_with_scts(precertificate, scts, "rfc6962", &logged), INVALID_ARGUMENT, "already");
  SUCCEEDS(hybridpki_pending_with_scts(pending, scts, "rfc6962", &logged));
  EXPECT(hybridpki_pending_tbs(logged).size > tbs.size + scts.size);
  hybridpki_pending_free(logged);
  hybridpki_pending_free(precertificate);
  hybridpki_pending_free(pending);
  hybridpki_buffer_free(list);
}

static void trees_prove(void) {
  const hybridpki_bytes leaves[] = {{"a", 1}, {NULL, 0}, {"c", 1}};
  hybridpki_tree* tree = NULL;
  SUCCEEDS(hybridpki_tree_new("sm3", &tree));
  FAILS(hybridpki_tree_append(tree, NULL, 1), INVALID_ARGUMENT, "leaves is NULL");
  SUCCEEDS(hybridpki_tree_append(tree, NULL, 0));
  SUCCEEDS(hybridpki_tree_append(tree, leaves, 3));
  EXPECT(hybridpki_tree_size(tree) == 3);

  hybridpki_buffer* made[4] = {NULL};
  FAILS(hybridpki_tree_root(tree, 4, &made[0]), INVALID_ARGUMENT, "has 3 leaves, not 4");
  SUCCEEDS(hybridpki_tree_root(tree, 2, &made[0]));
  SUCCEEDS(hybridpki_tree_root(tree, 3, &made[1]));
  SUCCEEDS(hybridpki_tree_prove_inclusion(tree, 1, 3, &made[2]));
  SUCCEEDS(hybridpki_tree_prove_consistency(tree, 2, 3, &made[3]));
  const hybridpki_bytes old_root = hybridpki_buffer_bytes(made[0]);
  const hybridpki_bytes root = hybridpki_buffer_bytes(made[1]);
  const hybridpki_bytes path = hybridpki_buffer_bytes(made[2]);
  const hybridpki_bytes growth = hybridpki_buffer_bytes(made[3]);
  SUCCEEDS(hybridpki_verify_inclusion("sm3", leaves[1], 1, 3, path, root));
  REFUSES(hybridpki_verify_inclusion("sm3", leaves[0], 1, 3, path, root), "bad-proof");
  FAILS(hybridpki_verify_inclusion("sm3", leaves[1], 1, 3, leaves[0], root), MALFORMED, "proof: its length");
  SUCCEEDS(hybridpki_verify_consistency("sm3", 2, 3, old_root, root, growth));
  REFUSES(hybridpki_verify_consistency("sm3", 2, 3, root, old_root, growth), "bad-proof");
  for (size_t i = 0; i < 4; ++i) hybridpki_buffer_free(made[i]);
  hybridpki_tree_free(tree);
}

static void the_test_pki_passes_and_fails(void) {
  hybridpki_test_pki* pki = NULL;
  hybridpki_bundle* subject = NULL;
  hybridpki_report* report = NULL;
  SUCCEEDS(hybridpki_test_pki_new(NULL, &pki));
  SUCCEEDS(hybridpki_test_pki_issue(pki, "www.example.com", OPTIONS(TEXT("form", "embedded")), &subject));
  const hybridpki_bytes certificate = PART(subject, CERTIFICATE);
  SUCCEEDS(hybridpki_test_pki_verify(pki, certificate, NULL, &report));
  EXPECT(contains(hybridpki_report_kem_key(report), "BEGIN PUBLIC KEY"));
  hybridpki_report_free(report);

  // Without its issuer, an embedded SCT cannot verify.
  hybridpki_buffer* out = NULL;
  const hybridpki_bytes log_key = hybridpki_test_pki_log_key(pki);
  REFUSES(hybridpki_sct_verify(certificate, OPTIONS({"ct-log-key", log_key}), &out), "too-few-scts");
  EXPECT(contains(hybridpki_buffer_bytes(out), "bad-signature"));
  hybridpki_buffer_free(out);
  FAILS(hybridpki_sct_submit("file:///log", log_key, certificate, NULL, &out), INVALID_ARGUMENT, "HTTP");

  SUCCEEDS(hybridpki_test_pki_revoke(pki, certificate));
  REFUSES(hybridpki_test_pki_verify(pki, certificate, NULL, &report), "revoked");
  EXPECT(!hybridpki_report_ok(report) && hybridpki_report_pq_key(report).size == 0);
  EXPECT(contains(hybridpki_report_json(report), "\"failedStep\":\"revocation\""));
  hybridpki_report_free(report);
  SUCCEEDS(hybridpki_test_pki_crl(pki, NULL, &out));
  EXPECT(contains(hybridpki_buffer_bytes(out), "BEGIN X509 CRL"));
  hybridpki_buffer_free(out);
  hybridpki_bundle_free(subject);

  SUCCEEDS(hybridpki_test_pki_tls_end(pki, "www.example.com", OPTIONS(TEXT("fault", "revoked")), &subject));
  REFUSES(hybridpki_test_pki_verify(pki, PART(subject, COMPANION), OPTIONS(TEXT("scope", "post-quantum")), NULL),
          "revoked");
  EXPECT(contains(hybridpki_test_pki_pq_root(pki), "BEGIN CERTIFICATE"));
  hybridpki_bundle_free(subject);

  FAILS(hybridpki_test_pki_broken(pki, "luck", &subject), INVALID_ARGUMENT, "unknown step 'luck'");
  SUCCEEDS(hybridpki_test_pki_broken(pki, "chain", &subject));
  REFUSES(hybridpki_test_pki_verify(pki, PART(subject, CERTIFICATE), NULL, NULL), "expired");
  hybridpki_bundle_free(subject);
  hybridpki_test_pki_free(pki);
}

static int remove_entry(const char* path, const struct stat* status, int kind, struct FTW* place) {
  (void)status, (void)kind, (void)place;
  return remove(path);
}

#ifdef HYBRIDPKI_HIDDEN_OPENSSL
static hybridpki_key* kept_until_exit = NULL;

/// It is registered before the library is first used, so it runs after any handler that OpenSSL registers.
static void save_key_at_exit(void) {
  hybridpki_buffer* pem = NULL;
  SUCCEEDS(hybridpki_key_export(kept_until_exit, NULL, &pem));
  hybridpki_buffer_free(pem);
  hybridpki_key_free(kept_until_exit);
  if (failures != 0) _Exit(EXIT_FAILURE);
}
#endif

int main(void) {
#ifdef HYBRIDPKI_HIDDEN_OPENSSL
  EXPECT(atexit(save_key_at_exit) == 0);
  kept_until_exit = generate("ecdsa-p256");
#endif
  char folder[] = "/tmp/hybridpki-c-XXXXXX";
  if (mkdtemp(folder) == NULL || chdir(folder) != 0) return EXIT_FAILURE;
  bad_arguments_are_errors();
  keys_survive_export();
  a_callers_signer_is_checked();
  a_folder_issues_and_revokes_with_companions();
  a_plain_ca_issues("ml-dsa-65", "post-quantum");
  a_plain_ca_issues("mldsa65-ecdsa-p256-sha512", "hybrid");
  the_builder_takes_only_good_signatures();
  scts_go_into_a_certificate_once();
  trees_prove();
  the_test_pki_passes_and_fails();
  EXPECT(nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS) == 0);  // NOLINT(concurrency-mt-unsafe): one thread.
  return failures == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
