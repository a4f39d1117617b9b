#pragma once

#include "hybridpki/base/json.hpp"
#include "hybridpki/hybrid/form.hpp"

/// Reading the values of ca.json.
namespace hybridpki::ca::settings {

/// Sets `value` from a key, if that is there.
template <class T, class Read>
void take(const JsonView& json, const std::string& key, T& value, const Read& read) {
  if (json.has(key)) value = read(json[key]);
}

inline std::string text_in(const JsonView& json) { return json.text(); }
inline bool boolean_in(const JsonView& json) { return json.boolean(); }
inline Form form_in(const JsonView& json) { return json.parse(parse_form); }

inline auto number_in(std::uint64_t least, std::uint64_t most) {
  return [=](const JsonView& json) { return static_cast<unsigned>(json.number(least, most)); };
}

template <class Read>
auto list_of(Read read) {
  return [=](const JsonView& json) {
    std::vector<decltype(read(json))> values;
    for (const JsonView& item : json.items()) values.push_back(read(item));
    return values;
  };
}

/// Calls `visit` with the key and the value of each member of an object.
template <class Visit>
void each_member(const JsonView& json, const Visit& visit) {
  json.expect(json.json().is_object(), "must be an object");
  for (auto member = json.json().begin(); member != json.json().end(); ++member)
    visit(member.key(), json[member.key()]);
}

}  // namespace hybridpki::ca::settings
