#pragma once

#include "hybridpki/crypto/public_key.hpp"
#include "hybridpki/tlog/note.hpp"

namespace hybridpki::tlog {

/// c2sp.org/signed-note, "Signature types".
enum class SignatureType : std::uint8_t {
  ed25519 = 1,                ///< A plain signature on the note's text.
  ed25519_cosignature = 4,    ///< A timestamped cosignature.
  rfc6962 = 5,                ///< Verified by `ct::open_checkpoint`, not by a `VerifierKey`.
  ml_dsa_44_cosignature = 6,  ///< The same, post-quantum.
};

/// SHA-256(name || 0x0A || type || key)[:4]
std::uint32_t key_id(std::string_view name, SignatureType type, ByteView key);

/// A named public key, written NAME+ID+BASE64: c2sp.org/signed-note, "Verifier keys".
class VerifierKey {
 public:
  /// Throws if the name is not allowed, or the key is not of that type.
  VerifierKey(std::string name, SignatureType type, PublicKey key);

  /// White space around the key is ignored.
  static VerifierKey parse(std::string_view text);
  /// From a file such as log.vkey.
  static VerifierKey read(ByteView file);
  /// As NAME+ID+BASE64.
  std::string encode() const;

  /// The name in its signature lines.
  const std::string& name() const { return name_; }
  /// The key ID in those lines.
  std::uint32_t id() const { return id_; }
  /// What kind of signature it makes.
  SignatureType type() const { return type_; }
  /// The key itself.
  const PublicKey& public_key() const { return key_; }

  /// Whether the line has this key's name and ID.
  bool is_named_by(const NoteSignature& signature) const;
  /// Whether the line is this key's valid signature of a note's text.
  bool verifies(std::string_view text, const NoteSignature& signature) const;
  /// The note's signature by this key, or null. Throws `Errc::refused` if a line names this key and does not verify.
  const NoteSignature* find_signature(const Note& note) const;
  /// The same, but it also throws if there is none.
  const NoteSignature& require_signature(const Note& note) const;

 private:
  std::string name_;
  SignatureType type_;
  PublicKey key_;
  std::uint32_t id_;
};

}  // namespace hybridpki::tlog
