#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "c/boundary.hpp"
#include "hybridpki/crypto/passphrase.hpp"
#include "hybridpki/ct/evaluate.hpp"
#include "hybridpki/net/client.hpp"

namespace hybridpki::c {

/// A list of `hybridpki_option`. An error about a value names its option.
class Options {
 public:
  static constexpr std::size_t max_count = 10'000;

  /// Refuses a name that is not `known`.
  Options(const hybridpki_option* list, std::initializer_list<std::string_view> known);

  /// What `reader` makes of each value of an option that may be repeated.
  template <class Reader>
  auto each(std::string_view name, const Reader& reader) const {
    std::vector<std::decay_t<std::invoke_result_t<Reader, ByteView>>> results;
    for (const ByteView value : values(name)) results.push_back(read_value(value, name, reader));
    return results;
  }

  /// The same, for a reader that finds several objects in each value.
  template <class Reader>
  auto all_in(std::string_view name, const Reader& reader) const {
    std::invoke_result_t<Reader, ByteView> results;
    for (const auto& found : each(name, reader)) results.insert(results.end(), found.begin(), found.end());
    return results;
  }

  /// What `reader` makes of the only value, if there is one.
  template <class Reader>
  auto read(std::string_view name, const Reader& reader) const {
    if (values(name).size() > 1) throw Error(Errc::invalid_argument, cat("the option ", name, " is given twice"));
    auto results = each(name, reader);
    return results.empty() ? std::nullopt : std::optional(std::move(results.front()));
  }

  /// The same, for a parser of text.
  template <class Parser>
  auto parse(std::string_view name, const Parser& parser) const {
    return read(name, [&](ByteView value) { return parser(checked_text(value)); });
  }

  /// Refuses empty text. The library would take it for no choice, so a value that the caller failed to find would
  /// switch a check off or pick a default.
  std::optional<std::string> text(std::string_view name) const;
  std::optional<unsigned> number(std::string_view name) const;
  bool flag(std::string_view name) const;
  /// Refuses an empty one, which would leave new keys unencrypted.
  Passphrase passphrase(std::string_view name) const;
  /// Throws unless each of these is given.
  void require(std::initializer_list<std::string_view> names) const;
  /// Throws if `name` is given without `other`, where it would do nothing.
  void require_with(std::string_view name, std::string_view other) const;

  /// From ct-log-key and ct-log-list.
  std::vector<ct::TrustedLog> trusted_logs() const;
  /// From sct-list and ocsp-response.
  ct::DeliveredScts delivered_scts() const;
  /// `defaults`, with tls-trust and timeout.
  net::ClientOptions http(net::ClientOptions defaults) const;

  /// Refuses a zero byte, at which other code might end the text.
  static std::string checked_text(ByteView value);

 private:
  std::vector<ByteView> values(std::string_view name) const;
  void refuse_empty(std::string_view name) const;

  std::vector<std::pair<std::string_view, ByteView>> given_;
};

}  // namespace hybridpki::c
