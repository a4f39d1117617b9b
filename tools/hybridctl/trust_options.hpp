#pragma once

#include "hybridpki/ct/log_list.hpp"
#include "hybridpki/hybrid/anchors.hpp"
#include "hybridpki/hybrid/verifier.hpp"
#include "hybridpki/net/download.hpp"
#include "mtc_policy_options.hpp"
#include "options.hpp"

namespace hybridctl {

/// What to trust and where to find the rest, for the commands that verify.
struct TrustOptions {
  Files anchor_files, untrusted, sidecars, tls_trust, mirrors, alt_keys, signers, log_keys, log_lists;
  std::string min_scts;
  std::string timeout = "10";
  bool offline = false, no_cache = false;
  MtcPolicyOptions merkle_tree;  ///< Declared only by `verify`.

  void declare(const Command& command) {
    command.option("--trust", anchor_files, "Trust anchors", Need::required)
        .option("--untrusted", untrusted, "Intermediates")
        .option("--sidecar", sidecars,
                "A sidecar of any certificate in the chain, or a folder with P.sidecar for P.pem")
        .option("--tls-trust", tls_trust, "More roots for HTTPS")
        .option("--mirror", mirrors, "Another HTTPS server or folder of sidecars")
        .option("--trust-alt-key", alt_keys,
                "The alternative public key of a classical anchor. With several anchors, ANCHOR.pem=KEY.pem")
        .option("--trust-signer", signers, "A sidecar signer to accept without a chain")
        .option("--ct-log-key", log_keys, "A log's public key")
        .option("--ct-log-list", log_lists, "A log list in the v3 JSON format")
        .option("--min-scts", min_scts, "How many logs must have given a valid SCT; 1 by default")
        .option("--timeout", timeout, "Seconds allowed for each download or handshake")
        .flag("--offline", offline, "Download nothing from the URLs in certificates, or from mirrors")
        .flag("--no-cache", no_cache, "Neither read nor write the sidecar cache");
  }

  struct Loaded {
    Verifier verifier;
    VerifyOptions options;
    net::ClientOptions http;
    Files sidecar_folders;
  };

  Loaded load_files(const Passphrase& passphrase = environment_passphrase()) const {
    const std::vector<Certificate> anchors = load_certificates(anchor_files, passphrase);
    Trust trust{{anchors.begin(), anchors.end()},
                load_certificates(signers, passphrase),
                load_all<ct::TrustedLog>(log_lists, ct::read_log_list)};
    for (const std::string& value : alt_keys) load_alt_key(value, trust.anchors);
    for (const std::string& file : log_keys) trust.logs.emplace_back(load(file, ct::LogKey::read));
    const std::vector<Certificate> intermediates = load_certificates(untrusted, passphrase);
    std::vector<Certificate> known = anchors;
    known.insert(known.end(), intermediates.begin(), intermediates.end());
    trust.proofs = mtc::relying_party(merkle_tree.get(known));
    Loaded out{Verifier(std::move(trust)),
               {.untrusted = intermediates, .min_scts = number_option<std::size_t>("--min-scts", min_scts)},
               {load_certificates(tls_trust, passphrase), seconds_option("--timeout", timeout)}};
    out.http.tls_anchors.insert(out.http.tls_anchors.end(), anchors.begin(), anchors.end());

    Files files;
    for (const std::string& path : sidecars) {
      (std::filesystem::is_directory(path) ? out.sidecar_folders : files).push_back(path);
    }
    out.options.sidecars = net::sidecar_sources(
        {load_all<Bytes>(files, to_bytes), no_cache ? Path() : SidecarCache::default_folder(), offline, mirrors},
        out.http);
    return out;
  }

  /// KEY, or ANCHOR=KEY. The name of a file that exists is never split.
  static void load_alt_key(const std::string& value, std::vector<Anchor>& anchors) {
    std::error_code unreadable;
    const std::size_t equals = std::filesystem::exists(value, unreadable) ? std::string::npos : value.rfind('=');
    const bool names_anchor = equals != std::string::npos;
    TrustedAltKey given{load(names_anchor ? value.substr(equals + 1) : value, PublicKey::read)};
    if (names_anchor) given.anchor = load_bundle(value.substr(0, equals)).front();
    try {
      add_alt_key(anchors, given);
    } catch (const Error& error) {
      throw Error(error.code(), cat("--trust-alt-key ", value, ": ", error.what(),
                                    names_anchor ? "" : cat(". To name a classical anchor, write ANCHOR.pem=", value)));
    }
  }
};

}  // namespace hybridctl
