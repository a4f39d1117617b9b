#pragma once

#include <functional>

#include "hybridpki/net/service.hpp"
#include "hybridpki/web/language.hpp"
#include "web/html.hpp"

namespace hybridpki::web {

/// Picks one of two wordings. Since each text is written in both languages at once, neither can lack one.
class Words {
 public:
  explicit Words(Language language) : language_(language) {}

  Language language() const { return language_; }
  std::string operator()(std::string_view english, std::string_view chinese) const {
    return std::string(language_ == Language::chinese ? chinese : english);
  }

 private:
  Language language_;
};

struct Page {
  std::string kind;   ///< Such as "Certificate authority".
  std::string title;  ///< It may come from a certificate.
  Html lead;          ///< What stands under the title.
  Html body;
  unsigned status = 200;
  std::string query;  ///< Escaped parameters that the link to the other language keeps, each followed by "&".
};

/// A file that carries its own content security policy.
std::string standalone_document(const Page& page, const Words& say);

/// The language that Accept-Language ranks highest (RFC 9110 12.5.4), or else `usual` unless it is ruled out.
Language chosen_language(const net::Request& request, Language usual);

using PageMaker = std::function<Page(const net::Request&, const Words&)>;

/// Serves a page at "/". The parameter `lang` chooses its language, or else `chosen_language` does.
net::Route page_route(PageMaker make, Language usual = Language::english);
/// Sends a client from a prefix, such as "/2027", to "/2027/", where the page's relative links work.
net::Route slash_route();

}  // namespace hybridpki::web
