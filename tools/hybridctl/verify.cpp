#include "command.hpp"
#include "hybridpki/ct/log_list.hpp"
#include "hybridpki/hybrid/inspect.hpp"
#include "hybridpki/hybrid/verifier.hpp"
#include "hybridpki/net/download.hpp"
#include "report.hpp"

namespace hybridctl {
namespace {

using Files = std::vector<std::string>;

/// The objects of all the files, where `parse` gives one or a list.
template <class T, class Parse>
std::vector<T> load_all(const Files& files, const Parse& parse) {
  std::vector<T> all;
  for (const std::string& file : files) {
    const std::vector<T> some{load(file, parse)};
    all.insert(all.end(), some.begin(), some.end());
  }
  return all;
}

struct Verify {
  std::string certificate, at, host, min_scts, sct_list, ocsp_response;
  std::string purpose = "any";
  Files trust, untrusted, sidecars, tls_trust, mirrors, alt_keys, signers, crls, log_keys, log_lists;
  bool offline = false, classical = false, no_cache = false, require_key_binding = false;

  SidecarSources sources(const std::vector<Certificate>& anchors) const {
    SidecarSources out{std::make_shared<GivenSidecars>(load_all<Bytes>(sidecars, to_bytes))};
    if (const Path cache = SidecarCache::default_folder(); !no_cache && !cache.empty())
      out.push_back(std::make_shared<SidecarCache>(cache));
    if (offline) return out;
    net::DownloadOptions download{load_all<Certificate>(tls_trust, Certificate::read_all)};
    download.tls_anchors.insert(download.tls_anchors.end(), anchors.begin(), anchors.end());
    out.push_back(net::url_source(download));
    for (const std::string& mirror : mirrors) out.push_back(net::mirror_source(mirror, download));
    return out;
  }

  Purpose parsed_purpose() const {
    if (purpose == "tls-server") return Purpose::tls_server;
    if (purpose == "tls-client") return Purpose::tls_client;
    if (purpose != "any") throw Error(Errc::invalid_argument, "--purpose takes any, tls-server or tls-client");
    return Purpose::any;
  }

  Result run() const {
    if (classical && require_key_binding)
      throw Error(Errc::invalid_argument, "--classical would skip --require-key-binding; give one");
    const std::vector<Certificate> chain = load(certificate, Certificate::read_chain);
    const std::vector<Certificate> anchors = load_all<Certificate>(trust, Certificate::read_all);
    const std::vector<PublicKey> anchor_keys = load_all<PublicKey>(alt_keys, PublicKey::read);
    Trust trusted{{},
                  load_all<Certificate>(signers, Certificate::read_all),
                  load_all<ct::TrustedLog>(log_lists, ct::read_log_list)};
    for (const Certificate& anchor : anchors) trusted.anchors.emplace_back(anchor, anchor_keys);
    for (const std::string& file : log_keys) trusted.logs.emplace_back(load(file, ct::LogKey::read));

    VerifyOptions options{.sidecars = sources(anchors),
                          .untrusted = load_all<Certificate>(untrusted, Certificate::read_all),
                          .host = host,
                          .purpose = parsed_purpose(),
                          .scope = classical             ? Scope::classical
                                   : require_key_binding ? Scope::hybrid_bound
                                                         : Scope::hybrid,
                          .crls = load_all<Crl>(crls, Crl::read_all),
                          .min_scts = number_option<std::size_t>("--min-scts", min_scts)};
    options.untrusted.insert(options.untrusted.end(), chain.begin() + 1, chain.end());
    if (!at.empty()) options.at = parse_time(at);
    if (!sct_list.empty()) options.delivered_scts.tls_extension = read_file(sct_list);
    if (!ocsp_response.empty()) options.delivered_scts.ocsp_response = read_file(ocsp_response);
    const Report report = Verifier(std::move(trusted)).verify(chain.front(), options);
    return {describe(report), report_text(report), report.warnings(), report.ok()};
  }
};

}  // namespace

void add_verify(const Command& root) {
  const auto self = std::make_shared<Verify>();
  root.add("verify", "Verify a certificate, with its post-quantum parts", [self] { return self->run(); })
      .option("CERT", self->certificate, "The certificate, alone or with its issuers", Need::required)
      .option("--trust", self->trust, "Trust anchors", Need::required)
      .option("--untrusted", self->untrusted, "Intermediates")
      .option("--sidecar", self->sidecars, "A sidecar of any certificate in the chain")
      .option("--at", self->at, "Verify at this time")
      .option("--host", self->host, "A host name or address that it must have")
      .option("--purpose", self->purpose, "any, tls-server or tls-client")
      .option("--tls-trust", self->tls_trust, "More roots for downloads")
      .option("--mirror", self->mirrors, "Another HTTPS server or folder of sidecars")
      .option("--trust-alt-key", self->alt_keys, "The alternative public key of a classical anchor")
      .option("--trust-signer", self->signers, "A sidecar signer to accept without a chain")
      .option("--crl", self->crls, "A CRL. With any, every certificate below the anchor needs one")
      .option("--ct-log-key", self->log_keys, "A log's public key")
      .option("--ct-log-list", self->log_lists, "A log list in the v3 JSON format")
      .option("--min-scts", self->min_scts, "How many logs must have given a valid SCT; 1 by default")
      .option("--sct-list", self->sct_list, "The contents of the SCT extension from a TLS handshake")
      .option("--ocsp-response", self->ocsp_response, "A DER OCSP response to take SCTs from")
      .flag("--offline", self->offline, "Download nothing")
      .flag("--no-cache", self->no_cache, "Neither read nor write the sidecar cache")
      .flag("--classical", self->classical, "Skip the hybrid steps")
      .flag("--require-key-binding", self->require_key_binding, "Fail a sidecar certificate without #keys=");
}

}  // namespace hybridctl
