#pragma once

#include "hybridpki/base/json.hpp"
#include "hybridpki/crypto/private_key.hpp"
#include "hybridpki/store/location.hpp"

/// What the folders of logs and CAs have in common.
namespace hybridpki::folder_files {

/// A key on its way into a new folder.
struct NewKey {
  PrivateKey key;
  std::string location;  ///< For the settings file. It never holds a PIN.
  SecretText file;       ///< The key alone, under the passphrase if there is one. Empty for a store URI.
  SecretBytes imported;  ///< The file that it came from, if any.
  bool gains_passphrase = false;

  /// Opens `existing`, or generates a key if that is empty.
  static NewKey obtain(const std::string& existing, std::string_view algorithm, const std::string& name,
                       const Passphrase& passphrase) {
    if (is_store_uri(existing)) {
      const PrivateKey key = PrivateKey::open(existing, passphrase);
      if (detail::scheme_of(existing) == "pkcs11") require_one_key(existing, passphrase);
      return {key, without_pin(existing)};
    }
    // It is asked once, so that what opened an encrypted key is what encrypts it again.
    const SecretText secret = ask(passphrase);
    if (existing.empty()) {
      const PrivateKey made = PrivateKey::generate(algorithm);
      return {made, name, text_of_key(made, secret)};
    }
    return load(existing, [&](ByteView bytes) {
      bool encrypted = false;
      const Passphrase noting = [&] {
        encrypted = true;
        return std::string(secret);
      };
      const PrivateKey opened = PrivateKey::read(bytes, passphrase ? noting : Passphrase());
      return NewKey{opened, name, text_of_key(opened, secret), to_bytes(bytes), !secret.empty() && !encrypted};
    });
  }

  /// An imported file that is in its place already stays as it is.
  void add_to(OutputFiles& files, const Path& folder) const {
    if (file.empty()) return;
    const Path place = folder / location;
    if (!std::filesystem::exists(place)) return files.add(place, bytes_of(file), FileAccess::owner);
    const auto is_imported = [&](ByteView bytes) { return !imported.empty() && equal(bytes, imported); };
    if (!std::filesystem::is_regular_file(place) || !load(place, is_imported)) {
      throw Error(Errc::io, cat(place.string(), " exists, and holds something else; choose another folder"));
    }
    if (gains_passphrase) {
      throw Error(Errc::io, cat(place.string(), " holds the key in clear, where the passphrase would not cover it; ",
                                "move it out of the folder, and import it from there"));
    }
  }

 private:
  /// A token need not list its keys in the same order next time.
  static void require_one_key(const std::string& uri, const Passphrase& passphrase) {
    detail::KeyStore store(uri, passphrase);
    const openssl::Key first = store.next_key();
    if (first && store.next_key()) {
      throw Error(Errc::invalid_argument, "the pkcs11 URI matches several private keys; name one with object= or id=");
    }
  }

  /// With room for a certificate after the key, since growing would leave a copy behind.
  static SecretText text_of_key(const PrivateKey& key, std::string_view passphrase) {
    constexpr std::size_t room = std::size_t{64} << 10;
    const SecretText pem = key.pem(passphrase);
    SecretText text;
    text.reserve(pem.size() + room);
    text += pem;
    return text;
  }
};

inline PrivateKey open_key(const Path& folder, const std::string& location, const Passphrase& passphrase) {
  return PrivateKey::open(is_store_uri(location) ? location : std::filesystem::absolute(folder / location).string(),
                          passphrase);
}

inline void require_unused(const Path& folder, std::initializer_list<const char*> names, std::string_view what) {
  for (const char* name : names) {
    if (::access((folder / name).c_str(), F_OK) == 0) {
      throw Error(Errc::io, cat(folder.string(), " already holds ", what, "'s ", name, "; choose another folder"));
    }
  }
}

/// Puts a database's name in a settings file, and keeps the rest. A file in the folder is named relative to it, so that
/// the folder can be moved.
inline std::string set_database(const Path& settings, const store::Location& location) {
  const Path relative = Path(location.text())
                            .lexically_normal()
                            .lexically_relative(std::filesystem::absolute(settings).lexically_normal().parent_path());
  const bool inside = !location.is_postgres() && !relative.empty() && *relative.begin() != "..";
  Json document = parse_json(load(settings, decode_text));
  document["database"] = inside ? relative.string() : location.text();
  write_file(settings, bytes_of(json_file_text(document)), Overwrite::allow, FileAccess::owner);
  return document["database"];
}

/// Finishes a move that stopped after the copy went live, too.
inline std::uint64_t move_database(const store::Owner& owner, const store::Location& from, const store::Location& to,
                                   const store::OnProgress& on_progress) {
  const bool done =
      store::state_of(to, owner) == store::State::live && store::state_of(from, owner) == store::State::moved;
  return done ? 0 : store::move_state(owner, from, to, on_progress);
}

}  // namespace hybridpki::folder_files
