#pragma once

#include <openssl/x509v3.h>

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "hybridpki/acme/administration.hpp"
#include "hybridpki/acme/service.hpp"
#include "hybridpki/ca/service.hpp"
#include "support/acme_client.hpp"
#include "support/expect.hpp"
#include "support/postgres.hpp"
#include "support/socket.hpp"

#define EXPECT_OUTCOME(reply, start) EXPECT_THAT((reply).outcome(), testing::StartsWith(start))

namespace hybridpki::test {

/// Fails one write, before or after it is committed, as a crash there would.
struct FailingAcmeStore final : store::AcmeStore {
  explicit FailingAcmeStore(std::shared_ptr<store::AcmeStore> real) : inner(std::move(real)) {}

  void read(const std::function<void(store::AcmeReader&)>& look) override { inner->read(look); }
  void write(const Decision& decide) override {
    step();
    inner->write(decide);
    step();
  }
  bool write_once(const store::AcmeNonce& nonce, const Decision& decide) override {
    step();
    const bool fresh = inner->write_once(nonce, decide);
    step();
    return fresh;
  }
  Bytes nonce_key() override { return inner->nonce_key(); }
  std::uint64_t clear(Time expired_before, Time created_before) override {
    return inner->clear(expired_before, created_before);
  }

  void step() {
    if (steps_left-- == 0) throw Error(Errc::io, "the disk failed");
  }

  std::shared_ptr<store::AcmeStore> inner;
  std::atomic<int> steps_left = -1;
};

/// The ACME server over HTTP, with a clock that the tests set. All that it resolves or connects to is on loopback.
struct AcmeServer : testing::Test {
  TempDir dir;
  std::unique_ptr<Postgres> postgres;
  ChallengeResponder responder;
  std::atomic<std::chrono::seconds> skipped{std::chrono::seconds(0)};
  const Clock clock = [this] { return system_time() + skipped.load(); };
  ca::Config config{.base_url = "https://ca.example.com"};
  ca::AcmeSettings settings{
      .resolver = cat("127.0.0.1:", free_port()), .http_port = responder.port(), .networks = {"127.0.0.1/32"}};
  std::optional<ca::Authority> authority;
  std::shared_ptr<FailingAcmeStore> state;
  std::unique_ptr<net::Server> server;
  std::string directory;

  virtual void prepare_folder() {}

  void start() {
    config.acme = settings;
    ca::create_folder(dir / "ca", {.subject = Name::parse("CN=Root"),
                                   .config = config,
                                   .alt_algorithm = "ml-dsa-44",
                                   .signer_algorithm = "ecdsa-p256"});
    prepare_folder();
    const ca::Folder folder(dir / "ca");
    authority = folder.open({}, clock);
    state = std::make_shared<FailingAcmeStore>(acme::open_state(folder));
    net::Service service = ca::service({{*authority, folder.identity()}});
    acme::add_routes(service, *authority, state);
    server = std::make_unique<net::Server>("127.0.0.1:0");
    directory = cat(server->start(std::move(service)), "/acme/root-ca/directory");
  }

  Time now() const { return to_seconds(clock()); }
  void skip(std::chrono::seconds time) { skipped = skipped.load() + time; }

  AcmeClient stranger() {
    if (!server) start();
    return AcmeClient(directory);
  }

  store::AcmeBinding binding(const ca::Bearer& bearer = {"ann"}) const {
    return acme::create_binding(*state, authority->config(), bearer, now());
  }

  static AcmeReply sign_up(AcmeClient& client, const store::AcmeBinding& with) {
    return client.sign_up({{"externalAccountBinding", client.binding(with.id, with.mac_key)}});
  }

  AcmeClient member(const ca::Bearer& bearer = {"ann"}) {
    AcmeClient client = stranger();
    sign_up(client, binding(bearer)).succeeded();
    return client;
  }

  AcmeReply ready_order(AcmeClient& client) {
    AcmeReply order = client.order();
    client.authorize(order, responder);
    return order;
  }

  Certificate obtain(AcmeClient& client, const Csr& csr = nested_csr(), const Json& fields = Json::object()) {
    return leaf_in(client.complete(client.order({"127.0.0.1"}, fields), csr, responder));
  }

  static Certificate leaf_in(const AcmeReply& download) {
    const std::string end = "-----END CERTIFICATE-----\n";
    return Certificate::read(bytes_of(download.body.substr(0, download.body.find(end) + end.size())));
  }

  static std::string first_authorization(const AcmeReply& order) {
    return order.json().at("authorizations").at(0).get<std::string>();
  }

  static AcmeReply revoke(AcmeClient& client, const Certificate& certificate, int reason = 0) {
    return client.post(client.url("revokeCert"),
                       {{"certificate", to_base64url(certificate.der())}, {"reason", reason}});
  }

  /// RFC 9773 4.1.
  static std::string renewal_id(const Certificate& certificate) {
    const ASN1_OCTET_STRING* issuer = X509_get0_authority_key_id(certificate.handle());
    const SerialNumber serial = certificate.serial();
    return cat(to_base64url({ASN1_STRING_get0_data(issuer), static_cast<std::size_t>(ASN1_STRING_length(issuer))}), ".",
               to_base64url(serial.der().subspan(2)));
  }

  store::CertificateRecord record_of(const Certificate& certificate) const {
    return authority->records().find(certificate.serial().hex()).value();
  }

  std::size_t certificates_of(const std::string& applicant) const {
    return authority->records().list(applicant, {}).size();
  }
};

}  // namespace hybridpki::test
