#pragma once

#include "hybridpki/base/json.hpp"
#include "hybridpki/crypto/private_key.hpp"
#include "hybridpki/store/location.hpp"

/// What the folders of logs and CAs have in common.
namespace hybridpki::folder_files {

/// A key on its way into a new folder.
struct NewKey {
  PrivateKey key;
  std::string location;  ///< For the settings file.
  std::string file;      ///< Empty for a store URI.

  /// Opens `existing`, or generates a key if that is empty.
  static NewKey obtain(const std::string& existing, std::string_view algorithm, const std::string& name,
                       const Passphrase& passphrase) {
    if (existing.empty()) {
      const PrivateKey made = PrivateKey::generate(algorithm);
      return {made, name, made.pem(passphrase ? passphrase() : "")};
    }
    if (is_store_uri(existing)) return {PrivateKey::open(existing, passphrase), existing};
    return load(existing, [&](ByteView bytes) {
      return NewKey{PrivateKey::read(bytes, passphrase), name, std::string(text_of(bytes))};
    });
  }

  void add_to(OutputFiles& files, const Path& folder) const {
    const Path place = folder / location;
    const bool in_place = std::filesystem::is_regular_file(place) && text_of(read_file(place)) == file;
    if (file.empty() || in_place) return;
    if (std::filesystem::exists(place))
      throw Error(Errc::io, cat(place.string(), " exists, and holds something else; choose another folder"));
    files.add(place, file, FileAccess::owner);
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
inline std::uint64_t move_database(const store::Owner& owner, const store::Location& from, const store::Location& to) {
  const bool done =
      store::state_of(to, owner) == store::State::live && store::state_of(from, owner) == store::State::moved;
  return done ? 0 : store::move_state(owner, from, to);
}

}  // namespace hybridpki::folder_files
