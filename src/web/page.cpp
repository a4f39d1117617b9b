#include "web/page.hpp"

#include "hybridpki/crypto/hash.hpp"
#include "web/parts.hpp"
#include "web/style.hpp"

namespace hybridpki::web {
namespace {

/// CSP Level 3. The only image is the empty icon, which keeps browsers from asking for /favicon.ico.
const std::string& content_security_policy() {
  static const std::string policy =
      cat("default-src 'none'; style-src 'sha256-", to_base64(sha256(bytes_of(style_sheet.text()))),
          "'; img-src data:; base-uri 'none'; form-action 'self'");
  return policy;
}

std::string html_language(Language language) { return language == Language::chinese ? "zh-Hans" : "en"; }

Html language_switch(const Page& page, const Words& say) {
  const Language other = say.language() == Language::chinese ? Language::english : Language::chinese;
  return tag("a",
             {{"href", cat("?", page.query, "lang=", language_code(other))},
              {"lang", html_language(other)},
              {"hreflang", html_language(other)}},
             {say("中文 (zh)", "English")});
}

std::string html_document(const Page& page, const Words& say, const Html& corner) {
  const Html head = tag(
      "head", {tag("meta", {{"charset", "utf-8"}}, {}),
               tag("meta", {{"http-equiv", "Content-Security-Policy"}, {"content", content_security_policy()}}, {}),
               tag("meta", {{"name", "viewport"}, {"content", "width=device-width, initial-scale=1"}}, {}),
               tag("title", {page.kind, " · ", shortened(page.title)}),
               tag("link", {{"rel", "icon"}, {"href", "data:,"}}, {}), tag("style", {Html::verbatim(style_sheet)})});
  const Html header =
      tag("header", {tag("div.top", {tag("span", {page.kind}), corner}), tag("h1", {foreign(page.title)}), page.lead});
  const Html body = tag("body", {header, tag("main", {page.body}), tag("footer", {"hybridpki"})});
  return cat("<!DOCTYPE html>\n", tag("html", {{"lang", html_language(say.language())}}, {head, body}).markup(), "\n");
}

Language page_language(const net::Request& request, Language usual) {
  std::optional<Language> named;
  try {
    named = find_language(request.parameter("lang").value_or(""));
  } catch (const Error&) {  // A broken escape names no language.
  }
  return named.value_or(chosen_language(request, usual));
}

}  // namespace

std::string standalone_document(const Page& page, const Words& say) { return html_document(page, say, {}); }

Language chosen_language(const net::Request& request, Language usual) {
  const Language other = usual == Language::chinese ? Language::english : Language::chinese;
  std::optional<Language> chosen;
  double best = 0;
  for (const std::string_view member : net::header_members(request.headers, "Accept-Language")) {
    const std::string item = to_lower(member);
    const std::string tag(trim(item.substr(0, item.find_first_of(";-_"))));
    if (tag != "zh" && tag != "en") continue;
    const Language language = tag == "zh" ? Language::chinese : Language::english;
    double weight = 1;
    if (const std::size_t q = item.find("q="); q != std::string::npos) {
      std::from_chars(item.data() + q + 2, item.data() + item.size(), weight);
    }
    if (weight > best) {
      chosen = language;
      best = weight;
    } else if (!chosen && language == usual) {
      chosen = other;
    }
  }
  return chosen.value_or(usual);
}

net::Route page_route(PageMaker make, Language usual) {
  return {"GET", "/{$}", [make = std::move(make), usual](const net::Request& request) -> net::Response {
            const Words say(page_language(request, usual));
            const Page page = make(request, say);
            return {page.status,
                    html_document(page, say, language_switch(page, say)),
                    {{"Content-Type", "text/html; charset=utf-8"},
                     // A meta element cannot carry frame-ancestors.
                     {"Content-Security-Policy", cat(content_security_policy(), "; frame-ancestors 'none'")},
                     {"Content-Language", std::string(language_code(say.language()))},
                     {"Vary", "Accept-Language"},
                     {"Referrer-Policy", "no-referrer"},
                     {"Cache-Control", "no-cache"}}};
          }};
}

net::Route slash_route() {
  return {"GET", "", [](const net::Request& request) -> net::Response {
            // It is relative, so it holds behind a proxy that adds to the path.
            const std::string_view query = std::string_view(request.target).substr(request.path().size());
            return {302, "", {{"Location", cat("./", request.file_name(), "/", query)}}};
          }};
}

}  // namespace hybridpki::web
