#pragma once

#include <optional>
#include <string_view>

/// Pages for people: HTML with no script and no outside assets.
namespace hybridpki::web {

/// A language that pages and refusals are written in.
enum class Language {
  english,  ///< "en"
  chinese,  ///< "zh"
};

/// "en" or "zh".
constexpr std::string_view language_code(Language language) { return language == Language::chinese ? "zh" : "en"; }

/// The language with that `language_code`, if there is one.
constexpr std::optional<Language> find_language(std::string_view code) {
  for (const Language language : {Language::english, Language::chinese}) {
    if (code == language_code(language)) return language;
  }
  return std::nullopt;
}

}  // namespace hybridpki::web
