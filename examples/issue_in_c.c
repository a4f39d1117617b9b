// Creates a CA in a new folder, issues a hybrid certificate from it, and verifies that.
//     cc issue_in_c.c $(pkg-config --cflags --libs hybridpki-c)
#include <hybridpki.h>
#include <stdio.h>
#include <stdlib.h>

static void check(hybridpki_error* error) {
  if (error == NULL) return;
  (void)fprintf(stderr, "%s\n", hybridpki_error_message(error));
  hybridpki_error_free(error);
  _Exit(EXIT_FAILURE);
}

/// The applicant's part. A real one would keep its keys, with hybridpki_key_export.
static hybridpki_bundle* make_request(void) {
  hybridpki_key* key = NULL;
  hybridpki_key* pq_key = NULL;
  check(hybridpki_key_generate("ecdsa-p256", &key));
  check(hybridpki_key_generate("ml-dsa-65", &pq_key));

  const hybridpki_option names[] = {
      {"subject", hybridpki_text("CN=www.example.com")}, {"san", hybridpki_text("www.example.com")}, {NULL}};
  hybridpki_bundle* request = NULL;
  check(hybridpki_request_create(key, pq_key, NULL, names, &request));
  hybridpki_key_free(pq_key);
  hybridpki_key_free(key);
  return request;
}

/// The relying party's part.
static void verify(hybridpki_bytes root, hybridpki_bytes certificate, hybridpki_bytes sidecar) {
  const hybridpki_option trust[] = {{"trust", root}, {NULL}};
  hybridpki_verifier* verifier = NULL;
  check(hybridpki_verifier_new(trust, &verifier));

  const hybridpki_option options[] = {{"sidecar", sidecar}, {"host", hybridpki_text("www.example.com")}, {NULL}};
  hybridpki_report* report = NULL;
  check(hybridpki_verify(verifier, certificate, options, &report));
  (void)printf("verified, with %s protection\n", hybridpki_report_protection(report));
  hybridpki_report_free(report);
  hybridpki_verifier_free(verifier);
}

int main(int argc, char** argv) {
  if (argc != 2) {
    (void)fputs("usage: issue_in_c NEW-FOLDER\n", stderr);
    return EXIT_FAILURE;
  }
  const hybridpki_option settings[] = {
      {"subject", hybridpki_text("CN=Example Root")}, {"base-url", hybridpki_text("https://ca.example.com")}, {NULL}};
  hybridpki_ca* ca = NULL;
  check(hybridpki_ca_create(argv[1], settings, &ca));

  hybridpki_bundle* request = make_request();
  hybridpki_bundle* issued = NULL;
  check(hybridpki_ca_issue(ca, hybridpki_bundle_get(request, HYBRIDPKI_CSR),
                           hybridpki_bundle_get(request, HYBRIDPKI_PQ_CSR), NULL, &issued));

  verify(hybridpki_ca_certificate(ca), hybridpki_bundle_get(issued, HYBRIDPKI_CERTIFICATE),
         hybridpki_bundle_get(issued, HYBRIDPKI_SIDECAR));
  hybridpki_bundle_free(issued);
  hybridpki_bundle_free(request);
  hybridpki_ca_free(ca);
  return EXIT_SUCCESS;
}
