#include "web/html.hpp"

#include <algorithm>
#include <array>

#include "hybridpki/base/text.hpp"

namespace hybridpki::web {
namespace {

/// What `printable` lets through, but has no width or turns the text beside it: U+061C, U+200B, U+200E, U+200F, U+2060
/// and U+FEFF. The joiners stay, since some scripts are spelled with them.
constexpr std::array<std::string_view, 6> invisible_characters{"\xd8\x9c",     "\xe2\x80\x8b", "\xe2\x80\x8e",
                                                               "\xe2\x80\x8f", "\xe2\x81\xa0", "\xef\xbb\xbf"};

/// Good between tags and in a quoted attribute alike.
std::string escaped_for_html(std::string_view text) {
  std::string visible = printable(text);
  for (const std::string_view character : invisible_characters) {
    for (std::size_t at = 0; (at = visible.find(character, at)) != std::string::npos;) {
      std::string spelled;
      for (const char byte : character) spelled += cat("\\x", to_hex(bytes_of({&byte, 1})));
      visible.replace(at, character.size(), spelled);
    }
  }
  std::string out;
  for (const char c : visible) {
    switch (c) {
      case '&': out += "&amp;"; break;
      case '<': out += "&lt;"; break;
      case '>': out += "&gt;"; break;
      case '"': out += "&quot;"; break;
      case '\'': out += "&#39;"; break;
      default: out += c;
    }
  }
  return out;
}

/// HTML 13.1.2: these have no end tag.
bool is_void_element(std::string_view name) { return name == "meta" || name == "input" || name == "link"; }

}  // namespace

Html::Html(std::string_view text) : markup_(escaped_for_html(text)) {}

Html Html::verbatim(Literal markup) {
  Html html;
  html.markup_ = markup.text();
  return html;
}

Html& Html::operator+=(const Html& more) {
  markup_ += more.markup_;
  return *this;
}

Html tag(Literal name, std::initializer_list<Attribute> attributes, std::initializer_list<Html> children) {
  const std::size_t dot = name.text().find('.');
  const std::string_view element = name.text().substr(0, dot);
  Html html;
  std::string& out = html.markup_;
  out = cat("<", element);
  if (dot != std::string_view::npos) out += cat(" class=\"", name.text().substr(dot + 1), "\"");
  for (const Attribute& attribute : attributes) {
    out += cat(" ", attribute.name.text(), "=\"", escaped_for_html(attribute.value), "\"");
  }
  out += '>';
  for (const Html& child : children) html += child;
  if (!is_void_element(element)) out += cat("</", element, ">");
  return html;
}

Html sequence(std::initializer_list<Html> pieces) {
  Html html;
  for (const Html& piece : pieces) html += piece;
  return html;
}

}  // namespace hybridpki::web
