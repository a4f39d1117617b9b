#include "web/parts.hpp"

#include "hybridpki/hybrid/form.hpp"
#include "hybridpki/hybrid/merkle_tree.hpp"

namespace hybridpki::web {
namespace {

std::string_view class_of(Tone tone) {
  switch (tone) {
    case Tone::good: return "good";
    case Tone::bad: return "bad";
    case Tone::warning: return "warn";
    case Tone::plain: break;
  }
  return "plain";
}

Html term_and_value(const Fact& fact) { return sequence({tag("dt", {fact.name}), tag("dd", {fact.value})}); }

/// As `openssl x509 -fingerprint` prints it. A line that is too long breaks in the middle.
Html fingerprint_of(const Certificate& certificate) {
  constexpr std::string_view digits = "0123456789ABCDEF";
  std::vector<std::string> pairs;
  for (const std::uint8_t byte : sha256(certificate.der())) pairs.push_back({digits[byte / 16U], digits[byte % 16U]});
  const std::string whole = join(pairs, ":");
  const std::size_t middle = (whole.size() + 1) / 2;
  return tag("code", {tag("span.half", {whole.substr(0, middle)}), tag("span.half", {whole.substr(middle)})});
}

/// A certificate that failed verification may have parts that cannot be read. The rest of it is still shown.
Html or_unreadable(const Words& say, const std::function<Html()>& read) {
  try {
    return read();
  } catch (const Error& error) {
    return sequence({badge(Tone::bad, say("Unreadable", "无法解析")), " ", message(error.what())});
  }
}

Html alt_names_of(const Certificate& certificate, const Words& say) {
  std::vector<std::string> names;
  for (const AltName& name : certificate.alt_names()) names.push_back(name.to_string());
  return foreign_list(names, say);
}

Html keys_of(const Certificate& certificate) {
  std::vector<std::string> names{std::string(certificate.public_key().name())};
  const std::optional<HybridExtensions> hybrid = HybridExtensions::read(certificate.extensions());
  if (hybrid && hybrid->keys) names.emplace_back(hybrid->keys->signature.name());
  if (hybrid && hybrid->keys && hybrid->keys->kem) names.emplace_back(hybrid->keys->kem->name());
  return join(names, " + ");
}

Html signatures_of(const Certificate& certificate) {
  const std::optional<HybridExtensions> hybrid = HybridExtensions::read(certificate.extensions());
  return sequence({certificate.envelope().algorithm_name(), hybrid ? cat(" + ", hybrid->alt_algorithm.name) : "", " ",
                   badge(Tone::plain, std::string(form_name(certificate)))});
}

}  // namespace

std::string shortened(std::string_view text) {
  if (text.size() <= longest_foreign_text) return std::string(text);
  const auto continues_a_character = [&](std::size_t at) { return (bytes_of(text)[at] & 0xc0U) == 0x80U; };
  std::size_t end = longest_foreign_text;
  while (end > longest_foreign_text - 3 && continues_a_character(end)) --end;
  return cat(text.substr(0, end), "…");
}

Html foreign(std::string_view text) { return tag("bdi", {shortened(text)}); }

Html foreign_list(const std::vector<std::string>& names, const Words& say) {
  Html list;
  for (std::size_t i = 0; i < std::min(names.size(), most_names_shown); ++i) {
    list += sequence({i == 0 ? "" : ", ", foreign(names[i])});
  }
  if (names.size() <= most_names_shown) return list;
  const std::string rest = grouped(names.size() - most_names_shown);
  return sequence({list, say(cat(" and ", rest, " more"), cat("，另有 ", rest, " 个"))});
}

Html message(std::string_view text) { return tag("bdi", {{"lang", "en"}, {"dir", "ltr"}}, {shortened(text)}); }

Html code(std::string_view text) { return tag("code", {text}); }

Html code_block(std::string_view text) {
  Html lines;
  for (const std::string_view line : split(trim(text), '\n')) lines += sequence({line, Html::verbatim("\n")});
  return tag("pre", {lines});
}

Html folded(const std::string& label, std::string_view text) {
  return tag("details", {tag("summary", {label}), code_block(text)});
}

Html note(const std::string& text) { return tag("p.note", {text}); }

Html moment(Time time) {
  const std::string iso = format_time(time);
  return tag("time", {{"datetime", iso}}, {iso.substr(0, 10), " ", iso.substr(11, 8), " UTC"});
}

std::string grouped(std::uint64_t number) {
  std::string digits = cat(number);
  for (std::size_t end = digits.size(); end > 3; end -= 3) digits.insert(end - 3, ",");
  return digits;
}

Html link(std::string_view relative, const Html& label) { return tag("a", {{"href", cat("./", relative)}}, {label}); }

Html badge(Tone tone, const std::string& text) {
  return tag("span", {{"class", cat("badge ", class_of(tone))}}, {text});
}

Html notice(Tone tone, const Html& content) { return tag("p", {{"class", cat("notice ", class_of(tone))}}, {content}); }

Html section(const std::string& heading, std::initializer_list<Html> content) {
  return tag("section", {tag("h2", {heading}), sequence(content)});
}

Html facts(std::initializer_list<Fact> list) {
  Html items;
  for (const Fact& fact : list) {
    if (!fact.value.markup().empty()) items += term_and_value(fact);
  }
  return tag("dl", {items});
}

Html headline(std::initializer_list<Fact> list) {
  Html items;
  for (const Fact& fact : list) {
    if (!fact.value.markup().empty()) items += tag("div", {term_and_value(fact)});
  }
  return tag("dl.headline", {items});
}

Html table_row(std::initializer_list<Html> cells) {
  Html row;
  for (const Html& cell : cells) row += tag("td", {cell});
  return tag("tr", {row});
}

Html table(std::initializer_list<std::string> headings, const Html& rows) {
  Html head;
  for (const std::string& heading : headings) head += tag("th", {{"scope", "col"}}, {heading});
  return tag("table", {tag("thead", {tag("tr", {head})}), tag("tbody", {rows})});
}

std::string short_name(const Certificate& certificate) {
  try {
    for (const NameAttribute& attribute : certificate.subject().attributes()) {
      if (attribute.type == "CN" && !trim(attribute.value).empty()) return attribute.value;
    }
    if (!certificate.subject().empty()) return hybridpki::detail::readable(certificate.subject());
    if (const std::vector<AltName> names = certificate.alt_names(); !names.empty()) return names.front().to_string();
  } catch (const Error&) {  // Its facts say what cannot be read.
  }
  return to_hex(sha256(certificate.der()));
}

Html certificate_item(const Certificate& certificate, const Words& say, const Html& more) {
  const auto issuer = [&] {
    const bool is_unsigned =
        certificate.envelope().signature.empty() && hybridpki::detail::has_merkle_tree_parts(certificate);
    return is_unsigned || certificate.is_self_signed() ? Html()
                                                       : foreign(hybridpki::detail::readable(certificate.issuer()));
  };
  const Validity& validity = certificate.validity();
  const Html list =
      facts({{say("Subject", "主体"),
              or_unreadable(say, [&] { return foreign(hybridpki::detail::readable(certificate.subject())); })},
             {say("Issuer", "颁发者"), or_unreadable(say, issuer)},
             {say("Names", "备用名称"), or_unreadable(say, [&] { return alt_names_of(certificate, say); })},
             {say("Valid", "有效期"), sequence({moment(validity.not_before), " – ", moment(validity.not_after)})},
             {say("Keys inside", "证书内的公钥"), or_unreadable(say, [&] { return keys_of(certificate); })},
             {say("Signed with", "签名算法"), or_unreadable(say, [&] { return signatures_of(certificate); })},
             {say("Serial", "序列号"), or_unreadable(say, [&] { return code(shortened(certificate.serial().hex())); })},
             {say("SHA-256 fingerprint", "SHA-256 指纹"), fingerprint_of(certificate)}});
  const Html role = certificate.is_self_signed() ? badge(Tone::plain, say("self-signed", "自签名")) : Html();
  return tag("li", {tag("h3", {foreign(short_name(certificate)), " ", role}), list, more});
}

Html chain_list(const Html& items) { return tag("ol.chain", {items}); }

}  // namespace hybridpki::web
