#include "hybridpki/mtc/certificate.hpp"

#include "draft_format.hpp"
#include "hybridpki/mtc/ca_certificate.hpp"
#include "hybridpki/mtc/entry.hpp"
#include "proof_algorithm.hpp"
#include "serial_integer.hpp"

namespace hybridpki::mtc {
namespace {

constexpr unsigned index_bits = 48;

Draft required_draft_of(const Certificate& certificate) {
  if (const std::optional<Draft> draft = draft_of(certificate)) return *draft;
  throw Error(Errc::malformed, cat("the certificate ", certificate.label(), " is not a Merkle Tree Certificate"));
}

}  // namespace

std::optional<Position> Position::from_serial(const SerialNumber& serial) {
  const std::uint64_t value = serial_integer(serial.der()).value_or(0);
  if (value >> index_bits == 0) return std::nullopt;
  return Position{static_cast<std::uint16_t>(value >> index_bits), value & max_log_size};
}

std::uint64_t Position::number() const {
  if (log == 0 || index >> index_bits != 0) {
    throw Error(Errc::invalid_argument, cat("entry ", index, " of log ", log, " has no serial number"));
  }
  return std::uint64_t{log} << index_bits | index;
}

SerialNumber Position::serial() const { return SerialNumber::from_der(der::encode_unsigned(number())); }

std::optional<Draft> draft_of(const Certificate& certificate) {
  for (const ByteView identifier : {ByteView(certificate.tbs().signature), certificate.envelope().algorithm}) {
    const ByteView algorithm = der::fields(identifier, "AlgorithmIdentifier").read(der::oid).contents;
    for (const DraftFormat& format : draft_formats) {
      if (format.proof_algorithm == algorithm) return format.draft;
    }
  }
  return std::nullopt;
}

Proof proof_of(const Certificate& certificate) {
  const Draft draft = required_draft_of(certificate);
  if (!has_exact_proof_algorithm(certificate, draft)) {
    throw Error(Errc::malformed, "the certificate's two signature algorithms differ, or have parameters");
  }
  return Proof::decode(certificate.envelope().signature, draft);
}

Position position_of(const Certificate& certificate) {
  const SerialNumber serial = certificate.serial();
  if (const std::optional<Position> position = Position::from_serial(serial)) return *position;
  throw Error(Errc::malformed, cat("the serial number ", serial.hex(), " names no entry of an issuance log"));
}

LogId log_of(const Certificate& certificate) {
  const Draft draft = required_draft_of(certificate);
  std::optional<TrustAnchorId> ca = TrustAnchorId::from_distinguished_name(certificate.tbs().issuer, draft);
  if (!ca) throw Error(Errc::malformed, cat("the certificate's issuer is not a CA ID of draft ", to_string(draft)));
  return {std::move(*ca), position_of(certificate).log};
}

Bytes entry_of(const Certificate& certificate, const Proof& proof) {
  return certificate_entry(certificate.envelope().body, proof.extensions);
}

Tbs prepare_tbs(const Profile& profile, const Certificate& ca) {
  const std::optional<Draft> draft = ca_draft_of(ca);
  if (!draft) throw Error(Errc::invalid_argument, cat(ca.label(), " is not a Merkle Tree CA"));
  return build_tbs(profile, &ca, {"mtcProof", KeyFamily::other, format_of(*draft).proof_algorithm});
}

Bytes assemble(Tbs tbs, Draft draft, const Position& position, const Proof& proof) {
  tbs.serial = der::encode_unsigned(position.number());
  tbs.signature = proof_algorithm_identifier(draft);
  return SignedView{tbs.encode(), tbs.signature, proof.encode(draft)}.encode();
}

Certificate with_proof(const Certificate& certificate, const Proof& proof) {
  const SignedView& envelope = certificate.envelope();
  return Certificate(
      SignedView{envelope.body, envelope.algorithm, proof.encode(required_draft_of(certificate))}.encode());
}

}  // namespace hybridpki::mtc
