#pragma once

#include <stdexcept>
#include <string>
#include <string_view>

/// The core: keys, certificates, and the issuing and verifying of hybrid ones.
namespace hybridpki {

/// The kind of an `Error`, for programs to act on.
enum class Errc {
  malformed,         ///< The input cannot be decoded, or is past a size limit.
  unsupported,       ///< The input is well-formed, but this build cannot handle its algorithm or version.
  invalid_argument,  ///< The caller asked for something that makes no sense.
  io,                ///< A file could not be read or written.
  refused,           ///< The input was understood and is not acceptable.
  unavailable,       ///< A server or database did not answer. Trying again may work.
  crypto,            ///< OpenSSL failed on good input.
};

/// The stable name of a code, for JSON output.
constexpr std::string_view to_string(Errc code) {
  switch (code) {
    case Errc::malformed: return "malformed";
    case Errc::unsupported: return "unsupported";
    case Errc::invalid_argument: return "invalid-argument";
    case Errc::io: return "io";
    case Errc::refused: return "refused";
    case Errc::unavailable: return "unavailable";
    case Errc::crypto: break;
  }
  return "crypto";
}

/// What the library throws. The message is written for the person who supplied the input, and may quote that input:
/// pass it through `printable` on the way to a terminal or log.
class Error : public std::runtime_error {
 public:
  /// A NUL in the message does not cut it short.
  Error(Errc code, const std::string& message) : std::runtime_error(without_nuls(message)), code_(code) {}

  /// Test this, and not the message.
  Errc code() const noexcept { return code_; }

 private:
  /// `what()` would end at the first.
  static std::string without_nuls(std::string text) {
    for (std::size_t at = 0; (at = text.find('\0', at)) != std::string::npos;) text.replace(at, 1, "\\x00");
    return text;
  }

  Errc code_;
};

/// Runs `action`, and puts `context` (a file or field name) before the message of any Error from it.
template <class Action>
auto in_context(std::string_view context, const Action& action) {
  try {
    return action();
  } catch (const Error& error) {
    throw Error(error.code(), std::string(context).append(": ").append(error.what()));
  }
}

}  // namespace hybridpki
