#include "hybridpki/base/json.hpp"

#include <utility>

#include "base/abridged.hpp"

namespace hybridpki {
namespace {

/// Builds the tree from the library parser's events, refusing what that parser lets through.
class StrictJsonBuilder final : public nlohmann::json_sax<Json> {
 public:
  StrictJsonBuilder(std::string_view text, Abridged& source) : text_(text), source_(source) {}

  Json take() { return std::move(values_.front().second); }

  bool null() override { return put(nullptr); }
  bool boolean(bool value) override { return put(value); }
  bool number_integer(number_integer_t value) override { return put(value); }
  bool number_unsigned(number_unsigned_t value) override { return put(value); }
  bool number_float(number_float_t value, const string_t& /*text*/) override { return put(value); }
  bool string(string_t& value) override { return put(source_.restore(value)); }
  bool binary(binary_t& /*value*/) override { return false; }
  bool start_object(std::size_t /*size*/) override { return open(); }
  bool start_array(std::size_t /*size*/) override { return open(); }

  bool key(string_t& name) override {
    key_ = source_.restore(name);
    return true;
  }

  bool end_array() override {
    return close<Json::array_t>([](Json::array_t& array, Member& item) { array.push_back(std::move(item.second)); });
  }

  bool end_object() override {
    if (members().size() > max_json_keys)
      throw Error(Errc::malformed, cat("a JSON object has over ", max_json_keys, " keys"));
    names_.clear();
    for (const Member& member : members()) names_.emplace_back(member.first);
    std::sort(names_.begin(), names_.end());
    if (const auto twice = std::adjacent_find(names_.begin(), names_.end()); twice != names_.end()) {
      throw Error(Errc::malformed, cat("the JSON repeats the key '", twice->substr(0, 64), "'"));
    }
    return close<Json::object_t>(
        [](Json::object_t& object, Member& member) { object.emplace_back(std::move(member)); });
  }

  // The parser's own message quotes the input, which may be a secret.
  bool parse_error(std::size_t position, const std::string& /*token*/, const Json::exception& /*error*/) override {
    const std::string_view before = text_.substr(0, position - 1);
    const std::string_view here = text_.substr(before.size(), 1);
    const std::string_view cause = trim(text_).empty()          ? ": it is empty"
                                   : here.empty()               ? ": it is cut short"
                                   : here == "/" || here == "#" ? ": JSON has no comments"
                                   : here == "`"                ? ": remove the Markdown fence"
                                   : (here == "}" || here == "]") && trim(before).ends_with(',')
                                       ? ": remove the comma before the bracket"
                                       : "";
    throw Error(Errc::malformed, cat("not valid JSON in UTF-8, at byte ", position, " on line ",
                                     std::count(before.begin(), before.end(), '\n') + 1, cause));
  }

 private:
  using Member = std::pair<std::string, Json>;

  bool put(Json value) {
    if (++count_ > max_json_values) throw Error(Errc::malformed, cat("the JSON has over ", max_json_values, " values"));
    values_.emplace_back(std::exchange(key_, {}), std::move(value));
    return true;
  }

  bool open() {
    if (starts_.size() == max_json_depth)
      throw Error(Errc::malformed, cat("the JSON nests over ", max_json_depth, " deep"));
    put(nullptr);
    starts_.push_back(values_.size());
    return true;
  }

  std::span<Member> members() { return std::span(values_).subspan(starts_.back()); }

  /// A container is made only when its size is known, since an object that grows copies all that is nested in it.
  template <class Container, class Add>
  bool close(const Add& add) {
    Container container;
    container.reserve(members().size());
    for (Member& member : members()) add(container, member);
    values_.resize(starts_.back());
    starts_.pop_back();
    values_.back().second = std::move(container);
    return true;
  }

  std::string_view text_;
  Abridged& source_;
  std::string key_;
  std::vector<Member> values_;       ///< Each open container's place, followed by its members so far.
  std::vector<std::size_t> starts_;  ///< Where those members start.
  std::vector<std::string_view> names_;
  std::size_t count_ = 0;
};

Json parse_with(std::string_view text, Abridged& source) {
  StrictJsonBuilder builder(text, source);
  Json::sax_parse(text, &builder);
  return builder.take();
}

}  // namespace

Json parse_json(std::string_view text) {
  // The parser takes a NUL for the end of its input.
  if (text.find('\0') != std::string_view::npos) throw Error(Errc::malformed, "not valid JSON: it has a NUL byte");
  try {
    Abridged abridged(text);
    if (!abridged.text().empty()) return parse_with(abridged.text(), abridged);
  } catch (const Error&) {  // The text as it stands decides, and gives the place of the fault.
  }
  Abridged nothing;
  return parse_with(text, nothing);
}

std::string dump_json(const Json& value, int indent) {
  return value.dump(indent, ' ', false, Json::error_handler_t::replace);
}

}  // namespace hybridpki
