#pragma once

#include <vector>

#include "hybridpki/x509/certificate.hpp"
#include "web/page.hpp"

/// What pages are put together from.
namespace hybridpki::web {

inline constexpr std::size_t longest_foreign_text = 1000;  ///< In bytes.
inline constexpr std::size_t most_names_shown = 20;

/// At most `longest_foreign_text` bytes of it, and an ellipsis if there were more.
std::string shortened(std::string_view text);
/// Text that someone else wrote, shortened. Its direction does not affect what stands beside it.
Html foreign(std::string_view text);
/// Up to `most_names_shown` of them, and how many more there are.
Html foreign_list(const std::vector<std::string>& names, const Words& say);
/// One of the library's messages. They are all in English.
Html message(std::string_view text);
Html code(std::string_view text);
/// It keeps its line ends.
Html code_block(std::string_view text);
/// A code block that is folded away under a label.
Html folded(const std::string& label, std::string_view text);
Html note(const std::string& text);
Html moment(Time time);
/// With commas between the thousands.
std::string grouped(std::uint64_t number);

/// A link to a path at or below the page's own. No link leaves the service.
Html link(std::string_view relative, const Html& label);

enum class Tone { good, bad, warning, plain };

Html badge(Tone tone, const std::string& text);
Html notice(Tone tone, const Html& content);
Html section(const std::string& heading, std::initializer_list<Html> content);

struct Fact {
  std::string name;
  Html value;  ///< A fact without one is left out.
};

Html facts(std::initializer_list<Fact> list);
/// The few facts that matter most, in large type.
Html headline(std::initializer_list<Fact> list);

Html table_row(std::initializer_list<Html> cells);
/// On a narrow screen, each row's last cell gets a line of its own.
Html table(std::initializer_list<std::string> headings, const Html& rows);

/// Its common name, or else its whole subject, its first alternative name or its hash.
std::string short_name(const Certificate& certificate);
/// One item of a `chain_list`. `more` follows its facts.
Html certificate_item(const Certificate& certificate, const Words& say, const Html& more = {});
Html chain_list(const Html& items);

}  // namespace hybridpki::web
