#pragma once

#include <initializer_list>
#include <string>
#include <string_view>

namespace hybridpki::web {

/// Text that is written in the source code. Nothing that a program reads can become one.
class Literal {
 public:
  consteval Literal(const char* text) : text_(text) {}

  constexpr std::string_view text() const { return text_; }

 private:
  std::string_view text_;
};

struct Attribute {
  Literal name;
  std::string value;
};

/// A piece of a page. A string turns into one only by being escaped, and markup comes only from Literals.
/// Control characters, direction marks and bytes that are not UTF-8 are shown as \xNN.
class Html {
 public:
  Html() = default;
  Html(std::string_view text);
  Html(const std::string& text) : Html(std::string_view(text)) {}
  Html(const char* text) : Html(std::string_view(text)) {}

  static Html verbatim(Literal markup);

  Html& operator+=(const Html& more);
  const std::string& markup() const { return markup_; }

  friend Html tag(Literal name, std::initializer_list<Attribute> attributes, std::initializer_list<Html> children);

 private:
  std::string markup_;
};

/// An element. Its name may end in a dot and its classes, as in "p.note".
Html tag(Literal name, std::initializer_list<Attribute> attributes, std::initializer_list<Html> children);
inline Html tag(Literal name, std::initializer_list<Html> children) { return tag(name, {}, children); }

/// One piece after another.
Html sequence(std::initializer_list<Html> pieces);

}  // namespace hybridpki::web
