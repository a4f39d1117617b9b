// A CA with many certificates, half of them revoked, beside one with a tenth as many.
#include "bench/load.hpp"
#include "bench/measure.hpp"
#include "hybridpki/ca/application.hpp"
#include "hybridpki/ca/folder.hpp"
#include "hybridpki/ca/ocsp_responder.hpp"

namespace hybridpki::bench {
namespace {

DualCsr csrs_with_new_keys() {
  return create_dual_csr(Name::parse("CN=www.example.com"), {AltName::parse("www.example.com")},
                         KeySigner(PrivateKey::generate("ecdsa-p256")), KeySigner(PrivateKey::generate("ml-dsa-65")),
                         PrivateKey::generate("ml-kem-768").public_key());
}

/// RFC 6960 section 4.1.1, with one CertID and nothing optional.
Bytes ocsp_request_for(const SerialNumber& serial, const Certificate& issuer) {
  const Bytes sha256_identifier = from_hex("300d06096086480165030402010500");
  Bytes nested = concat({sha256_identifier, der::encode(der::octet_string, {sha256(issuer.subject().der())}),
                         der::encode(der::octet_string, {sha256(issuer.public_key().raw())}), serial.der()});
  // CertID, Request, requestList, TBSRequest and OCSPRequest.
  for (int depth = 0; depth < 5; ++depth) nested = der::encode(der::sequence, {nested});
  return nested;
}

class FilledCa {
 public:
  explicit FilledCa(std::size_t size) {
    while (serials_.size() < size) serials_.push_back(SerialNumber::random());
    copy_one_record();
    revoke_every_other();
    const ca::OcspResponder responder({authority_});
    if (!responder.answer(ocsp_request_for(serials_.back(), authority_.issuer().certificate())).period) {
      throw std::runtime_error("the OCSP responder does not know a certificate on record");
    }
    server_.emplace(test::hybridctl({"serve", "--ca", folder_, "--listen", "127.0.0.1:0"}));
    url_ = server_->await_url();
  }

  Rate issue_rate() const {
    const DualCsr csrs = csrs_with_new_keys();
    const ca::Application application{{"ann"},
                                      ca::Folder(folder_).identity().token({"ann"}),
                                      csrs.classical.pem(),
                                      csrs.pq.pem(),
                                      "ECDSA_P256",
                                      "KYBER",
                                      format_time(authority_.now() + std::chrono::days(90)),
                                      "root-ca"};
    return [this, request = http_request(ca::apply_path, application.to_json())] {
      return send_load(url_, std::vector(300, request), 64).rate;
    };
  }

  /// For certificates from all over the records, too many for the responder to have kept their answers.
  Rate ocsp_rate(std::size_t count) const {
    return [this, count] {
      std::vector<std::string> requests;
      while (requests.size() < count) {
        const SerialNumber& serial = serials_[next_asked_++ * 7919 % serials_.size()];
        requests.push_back(http_request("/ocsp", text_of(ocsp_request_for(serial, authority_.issuer().certificate()))));
      }
      return send_load(url_, requests, std::min<std::size_t>(count, 16)).rate;
    };
  }

  Rate revoke_rate() {
    return [this] {
      const std::string serial = serials_[(2 * revoked_later_++ + 1) % serials_.size()].hex();
      return 1 / seconds_for([&] {
               const test::Outcome outcome =
                   test::run(test::hybridctl({"revoke", "--ca", folder_, "--serial", serial}));
               if (outcome.status != 0) throw std::runtime_error(outcome.err);
             });
    };
  }

  /// The service must first take in what another process has revoked.
  Rate first_answer_rate() {
    return [revoke = revoke_rate(), ask = ocsp_rate(1)] {
      revoke();
      return ask();
    };
  }

  /// A change of life makes a CRL due.
  Rate crl_rate() const {
    return [this, config = authority_.config()]() mutable {
      ++config.crl_hours;
      const ca::Authority changed(authority_.issuer(), config, authority_.resources());
      changed.crl();  // Takes in the revocations of other processes.
      return 1 / seconds_for([&] { changed.publish_crl(); });
    };
  }

  std::size_t crl_size() const { return authority_.crl().der.size(); }

 private:
  /// Each row is that of a real sidecar certificate, under another serial.
  void copy_one_record() const {
    store::CaStore& records = authority_.records();
    const Issued issued = authority_.issue(csrs_with_new_keys(), {.applicant = {"filler"}});
    const store::CertificateRecord sample = records.find(issued.certificate.serial().hex()).value();
    constexpr unsigned sharing_a_commit = 256;
    parallel_for(serials_.size(), sharing_a_commit, [&](std::size_t i) {
      store::CertificateRecord record = sample;
      record.serial = serials_[i].hex();
      records.add(record, {authority_.now(), "issue", "filler", record.serial, issued.certificate.label()});
    });
  }

  /// With as many banned keys as if a tenth of those had been compromised.
  void revoke_every_other() const {
    std::vector<Revocation> entries;
    std::vector<Digest> keys;
    for (std::size_t i = 0; i < serials_.size(); i += 2) {
      entries.push_back({serials_[i], authority_.now(), RevocationReason::superseded});
      if (i % 10 == 0) keys.push_back(sha256(serials_[i].der()));
    }
    auto& merger = dynamic_cast<store::RevocationMerger&>(authority_.records());
    const store::AuditEvent event{authority_.now(), "revoke", "filler", serials_.front().hex(), ""};
    merger.merge(entries, std::nullopt, event);
    merger.ban(keys, event);
  }

  test::TempDir dir_;
  Path folder_ = dir_ / "ca";
  ca::Authority authority_ =
      ca::create_folder(folder_, {.subject = Name::parse("CN=Root"), .config = {.base_url = "https://ca.example.com"}});
  std::vector<SerialNumber> serials_;
  mutable std::size_t next_asked_ = 0;
  std::size_t revoked_later_ = 0;
  std::optional<test::Process> server_;
  std::string url_;
};

}  // namespace

void run_large_ca() {
  const std::size_t size = scaled(100'000);
  FilledCa small(size / 10);
  FilledCa large(size);
  const std::string tenth = with_commas(size / 10);
  const std::string at_size = cat(" at ", with_commas(size), " certificates, half revoked");
  row("OCSP over HTTP" + at_size, compare(large.ocsp_rate(2000), small.ocsp_rate(2000), 7), tenth, 1 / 1.5);
  row("Apply over HTTP at that size", compare(large.issue_rate(), small.issue_rate(), 7), tenth, 1 / 1.5);
  time_row("`hybridctl revoke` with its new CRL, whole process", compare(large.revoke_rate(), small.revoke_rate(), 7),
           tenth, 10);
  time_row("The service's first answer after that", compare(large.first_answer_rate(), small.first_answer_rate(), 5),
           tenth, std::nullopt);
  time_row("Signing and storing a CRL", compare(large.crl_rate(), small.crl_rate(), 7), tenth, 10);
  row("The CRL's size", cat(large.crl_size(), " bytes"), cat(tenth, ", ", small.crl_size(), " bytes"), "");
}

}  // namespace hybridpki::bench
