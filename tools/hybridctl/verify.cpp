#include "batch.hpp"
#include "html_option.hpp"
#include "hybridpki/hybrid/inspect.hpp"
#include "hybridpki/net/tls.hpp"
#include "report.hpp"
#include "trust_options.hpp"

namespace hybridctl {
namespace {

struct Verify {
  Files certificates, crls;
  std::string connect, at, host, sct_list, ocsp_response;
  std::string purpose = "any";
  TrustOptions trust;
  HtmlOption html;
  PassphraseOption passphrase;
  bool classical = false, require_key_binding = false, check_revocation = false, strict = false;
  bool post_quantum = false, require_pq_proof = false;

  void declare(const Command& command) {
    command.option("CERT", certificates, "A certificate, alone or with its issuers; or several files; or a folder")
        .option("--connect", connect, "In its place, the TLS server at HOST:PORT");
    trust.declare(command);
    trust.merkle_tree.declare(command);
    html.declare(command);
    passphrase.declare(command);
    command.option("--at", at, "Verify at this time")
        .option("--host", host, "A host name or address that it must have. With --connect, HOST by default")
        .option("--purpose", purpose, "any, tls-server, tls-client, code-signing or email")
        .option("--crl", crls, "A CRL, or a folder of them. With any, every certificate below the anchor needs one")
        .option("--sct-list", sct_list, "The contents of the SCT extension from a TLS handshake")
        .option("--ocsp-response", ocsp_response, "A DER OCSP response, for its SCTs and for a revocation")
        .flag("--check-revocation", check_revocation, "Download CRLs for the certificates that --crl does not cover")
        .flag("--strict", strict, "Fail on any warning")
        .flag("--classical", classical, "Skip the hybrid steps")
        .flag("--post-quantum", post_quantum, "Accept plain post-quantum links too, and fail on any classical one")
        .flag("--require-pq-proof", require_pq_proof, "With --connect, fail unless the server signs with its PQ key")
        .flag("--require-key-binding", require_key_binding, "Fail a sidecar certificate without #keys=");
  }

  Scope scope() const {
    if (classical) return Scope::classical;
    if (post_quantum) return Scope::post_quantum;
    return require_key_binding ? Scope::hybrid_bound : Scope::hybrid;
  }

  TrustOptions::Loaded prepare(const Passphrase& secret) const {
    if (classical && require_key_binding)
      throw Error(Errc::invalid_argument, "--classical would skip --require-key-binding; give one");
    if (classical && post_quantum) throw Error(Errc::invalid_argument, "give --classical or --post-quantum, not both");
    if (certificates.empty() == connect.empty())
      throw Error(Errc::invalid_argument, "give either a certificate or --connect");
    if (require_pq_proof && (classical || connect.empty()))
      throw Error(Errc::invalid_argument, "--require-pq-proof needs --connect, and cannot go with --classical");
    TrustOptions::Loaded loaded = trust.load_files(secret);
    VerifyOptions& options = loaded.options;
    options.host = host;
    options.strict = strict;
    options.purpose = parse_purpose(purpose);
    options.scope = scope();
    options.require_pq_proof = require_pq_proof;
    options.crls = load_crls(crls);
    if (check_revocation) {
      options.crl_source = trust.offline ? [](const Certificate& /*unused*/) { return std::vector<Crl>(); }
                                         : net::crl_source(loaded.http);
    }
    if (!at.empty()) options.at = in_context("--at", [&] { return parse_typed_time(at); });
    if (!sct_list.empty()) options.delivered_scts.tls_extension = read_file(sct_list);
    if (!ocsp_response.empty()) {
      options.delivered_scts.ocsp_response =
          load(ocsp_response, [](ByteView file) { return to_bytes(OcspResponse(file).der()); });
    }
    return loaded;
  }

  Report verify_file(const TrustOptions::Loaded& loaded, const std::string& file, const Passphrase& secret) const {
    const std::vector<Certificate> chain = load_bundle(file, secret);
    VerifyOptions options = loaded.options;
    options.untrusted.insert(options.untrusted.end(), chain.begin() + 1, chain.end());
    for (const std::string& folder : loaded.sidecar_folders) {
      const Path own = folder / Path(file).filename().replace_extension(".sidecar");
      if (std::filesystem::exists(own))
        options.sidecars.insert(options.sidecars.begin(), given_sidecar(text_of(read_file(own))));
    }
    if (at.empty()) options.at = to_seconds(system_time());
    return loaded.verifier.verify(chain.front(), options);
  }

  Report verify_server(const TrustOptions::Loaded& loaded) const {
    const std::string name = without_root_dot(host.empty() ? net::host_of(connect) : host);
    const net::TlsSurvey survey = net::survey_server(connect, name, loaded.http.timeout);
    // The hybrid certificate comes in the old client's handshake, and the proof of its PQ key in the new client's.
    const net::TlsVisit& oldest = survey.old_client ? *survey.old_client : survey.new_client.value();
    const net::TlsVisit& newest = survey.new_client ? *survey.new_client : oldest;
    const net::TlsPeer& peer = (post_quantum ? newest : oldest).peer;
    VerifyOptions options = peer.verify_options(name, loaded.options);
    options.handshake = (classical ? oldest : newest).handshake;
    // A file stands in for what the server did not send.
    const ct::DeliveredScts& files = loaded.options.delivered_scts;
    if (peer.scts.tls_extension.empty()) options.delivered_scts.tls_extension = files.tls_extension;
    if (peer.scts.ocsp_response.empty()) options.delivered_scts.ocsp_response = files.ocsp_response;
    Report report = loaded.verifier.verify(peer.chain.front(), options);
    if (!report.ok() || files.ocsp_response.empty()) return report;
    // A stapled response must not hide a revocation in the one that was given.
    options.delivered_scts.ocsp_response = files.ocsp_response;
    Report with_file = loaded.verifier.verify(peer.chain.front(), options);
    return with_file.cause() == Cause::revoked ? with_file : report;
  }

  static Result result_of(const Report& report, std::string text, std::string_view before_hint,
                          std::string_view after_hint) {
    Json json = describe(report);
    if (const std::string_view hint = remedy(report); !hint.empty()) {
      json["hint"] = hint;
      text += cat(before_hint, hint, after_hint);
    }
    return {std::move(json), std::move(text), report.warnings(), exit_for(report.ok())};
  }

  Result run() const {
    const Passphrase secret = passphrase.when_needed();
    const TrustOptions::Loaded loaded = prepare(secret);
    Files files;
    for (const std::string& path : certificates) {
      const Files more =
          std::filesystem::is_directory(path) ? files_in(path, {".pem", ".crt", ".cer", ".der"}) : Files{path};
      files.insert(files.end(), more.begin(), more.end());
    }
    const bool is_batch = files.size() > 1 || files != certificates;
    html.check(is_batch);
    if (!is_batch) {
      const Report report = files.empty() ? verify_server(loaded) : verify_file(loaded, files[0], secret);
      Result result =
          result_of(report, cat(report_text(report), post_quantum ? protection_text(report) : ""), "hint: ", "\n");
      html.write(report, files.empty() ? connect : files[0], optional_value(at, parse_typed_time), result);
      return result;
    }
    return run_batch(files, "verified", [&](const std::string& file) {
      const Report report = verify_file(loaded, file, secret);
      return result_of(report, report.ok() ? "verified" : cat(to_string(*report.failed_step()), ": ", report.error()),
                       "; ", "");
    });
  }
};

}  // namespace

void add_verify(const Command& root) {
  root.add<Verify>("verify", "Verify certificates or a TLS server, with their post-quantum parts",
                   "www.pem --trust ca/ca.pem --sidecar www.sidecar --offline");
}

}  // namespace hybridctl
