#include "log/chain_signatures.hpp"

namespace hybridpki::log {

SignatureClaim issuance_claim(const Certificate& subject, const Certificate& issuer) {
  const SignedView& envelope = subject.envelope();
  const KeyAlgorithm* key = issuer.public_key().algorithm();
  if (key == nullptr || !equal(subject.tbs().signature, envelope.algorithm)) return {};
  const auto is_named = [&](const SignatureAlgorithm& row) {
    return row.name == key->signature &&
           equal(envelope.algorithm, der::encode(der::sequence, {der::encode(der::oid, {row.oid})}));
  };
  if (std::none_of(signature_algorithms().begin(), signature_algorithms().end(), is_named)) return {};
  return {&issuer.public_key(), envelope.body, envelope.signature};
}

std::vector<bool> ChainSignatures::confirm_leaves(std::span<const std::vector<Certificate>> chains) {
  std::vector<SignatureClaim> claims(chains.size());
  for (std::size_t i = 0; i < chains.size(); ++i) {
    if (chains[i].size() > 1) claims[i] = issuance_claim(chains[i][0], chains[i][1]);
  }
  return confirm_signatures(claims);
}

bool ChainSignatures::are_good(std::span<const Certificate> chain, bool leaf_is_confirmed) const {
  for (std::size_t i = leaf_is_confirmed ? 1 : 0; i + 1 < chain.size(); ++i) {
    const PublicKey& key = chain[i + 1].public_key();
    const auto is_signed = [&] { return chain[i].check_signature(key) != SignatureStatus::bad; };
    if (!(i == 0 ? is_signed() : links_.passes("certificate", {chain[i].digest(), key.digest()}, is_signed)))
      return false;
  }
  return true;
}

}  // namespace hybridpki::log
