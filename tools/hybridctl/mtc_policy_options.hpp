#pragma once

#include "hybridpki/mtc/relying_party.hpp"
#include "options.hpp"

/// A relying party's options for Merkle Tree Certificates.
namespace hybridctl {

struct CosignerOptions {
  Files cosigners;
  std::string quorum;

  void declare(const Command& command) {
    command
        .option("--cosigner", cosigners,
                "A cosigner of Merkle Tree Certificates, besides the CA: its verifier key, or ID=KEY.pem")
        .option("--quorum", quorum, "How many of the cosigners are enough; by default, all");
  }

  mtc::CosignerPolicy get() const {
    std::vector<mtc::CosignerKey> keys;
    for (const std::string& value : cosigners) keys.push_back(load_cosigner(value));
    return mtc::CosignerPolicy(std::move(keys), number_option<std::size_t>("--quorum", quorum));
  }

  /// The name of a file that exists is never split.
  static mtc::CosignerKey load_cosigner(const std::string& value) {
    std::error_code unreadable;
    const std::size_t equals = std::filesystem::exists(value, unreadable) ? std::string::npos : value.find('=');
    if (equals == std::string::npos) return load(value, mtc::read_cosigner);
    return in_context("--cosigner", [&] {
      return mtc::CosignerKey(mtc::TrustAnchorId::parse(value.substr(0, equals)),
                              load(value.substr(equals + 1), PublicKey::read));
    });
  }
};

struct MtcPolicyOptions {
  CosignerOptions cosigners;
  Files landmarks;
  std::vector<std::string> subtrees, revoked;

  void declare(const Command& command) {
    cosigners.declare(command);
    command.option("--landmarks", landmarks, "A file from 'mtc landmarks', for landmark-relative certificates")
        .option("--trusted-subtree", subtrees, "A subtree to trust with no cosignature: CA:LOG:START-END:HASH")
        .option("--revoked-range", revoked, "Entries of a Merkle Tree CA to refuse: CA:LOG:START-END, or without END");
  }

  /// `known` are the anchors and the intermediates.
  mtc::Policy get(const std::vector<Certificate>& known) const {
    mtc::Policy policy{cosigners.get(), load_all<mtc::CheckedLandmarks>(landmarks, mtc::CheckedLandmarks::read)};
    for (const std::string& text : subtrees) {
      policy.subtrees.push_back(in_context("--trusted-subtree", [&] { return mtc::TrustedSubtree::parse(text); }));
    }
    for (const std::string& text : revoked) {
      in_context("--revoked-range",
                 [&] { policy.revoked.emplace_back(mtc::RevokedRange::parse(text)).require_ca_among(known); });
    }
    return policy;
  }
};

}  // namespace hybridctl
