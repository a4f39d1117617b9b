#include "hybridpki/base/json.hpp"

namespace hybridpki {
namespace {

/// Our documents are mostly Base64, over which the parser takes ten times as long as decoding does. So long runs of it
/// are set aside before parsing, each leaving one marker, and put back into the strings that the parser returns.
/// That takes no knowledge of JSON's structure: inside a string, letters and digits that are not part of an escape mean
/// nothing to a parser, and outside one the marker is a syntax error.
class Abridged {
 public:
  Abridged() = default;

  explicit Abridged(std::string_view text) {
    if (text.find(marker) != std::string_view::npos || text.find("\\u007") != std::string_view::npos) return;
    std::size_t copied = 0;
    for (std::size_t start = 0; start < text.size(); ++start) {
      const std::size_t end = start + base64_run(text.substr(start));
      if (end - start >= shortest_run) {
        if (start > 0 && text[start - 1] == '\\') start += text[start] == 'u' ? 5 : 1;
        text_.append(text, copied, start - copied) += marker;
        runs_.push_back(text.substr(start, end - start));
        copied = end;
      }
      start = end;
    }
    text_.append(text, copied);
  }

  /// Empty if the text could not be abridged.
  const std::string& text() const { return text_; }

  /// To be given every string and key, in order.
  std::string restore(std::string_view value) {
    std::string whole;
    for (std::size_t at = 0; next_ < runs_.size() && (at = value.find(marker)) != std::string_view::npos;) {
      whole.append(value.substr(0, at)).append(runs_[next_++]);
      value.remove_prefix(at + 1);
    }
    whole.append(value);
    return whole;
  }

 private:
  static constexpr char marker = '\x7f';
  static constexpr std::size_t shortest_run = 32;

  static std::size_t base64_run(std::string_view text) {
    std::size_t size = 0;
    while (size + 4 <= text.size() && (detail::base64_group(&text[size]) & detail::not_base64) == 0) size += 4;
    while (size < text.size() && detail::base64_values[static_cast<std::uint8_t>(text[size])] != detail::not_base64)
      ++size;
    return size;
  }

  std::string text_;
  std::vector<std::string_view> runs_;
  std::size_t next_ = 0;
};

/// Builds the tree from the library parser's events, refusing what that parser lets through.
class StrictJsonBuilder final : public nlohmann::json_sax<Json> {
 public:
  StrictJsonBuilder(Json& root, Abridged& source) : slot_(&root), source_(source) {}

  bool null() override { return put(nullptr); }
  bool boolean(bool value) override { return put(value); }
  bool number_integer(number_integer_t value) override { return put(value); }
  bool number_unsigned(number_unsigned_t value) override { return put(value); }
  bool number_float(number_float_t value, const string_t& /*text*/) override { return put(value); }
  bool string(string_t& value) override { return put(source_.restore(value)); }
  bool binary(binary_t& /*value*/) override { return false; }
  bool start_object(std::size_t /*size*/) override { return open(Json::object()); }
  bool start_array(std::size_t /*size*/) override { return open(Json::array()); }
  bool end_object() override { return close(); }
  bool end_array() override { return close(); }

  bool key(string_t& abridged) override {
    const std::string name = source_.restore(abridged);
    Json& object = *open_.back();
    if (object.contains(name)) throw Error(Errc::malformed, cat("the JSON repeats the key '", name.substr(0, 64), "'"));
    if (object.size() == max_json_keys)
      throw Error(Errc::malformed, cat("a JSON object has over ", max_json_keys, " keys"));
    slot_ = &object[name];
    return true;
  }

  // The parser's own message quotes the input, which may be a secret.
  bool parse_error(std::size_t position, const std::string& /*token*/, const Json::exception& /*error*/) override {
    throw Error(Errc::malformed, cat("not valid JSON in UTF-8, at byte ", position));
  }

 private:
  bool put(Json value) {
    if (++count_ > max_json_values) throw Error(Errc::malformed, cat("the JSON has over ", max_json_values, " values"));
    if (!open_.empty() && open_.back()->is_array()) slot_ = &open_.back()->emplace_back();
    *slot_ = std::move(value);
    return true;
  }

  bool open(Json container) {
    if (open_.size() == max_json_depth)
      throw Error(Errc::malformed, cat("the JSON nests over ", max_json_depth, " deep"));
    put(std::move(container));
    // An object that outgrows its storage copies its members, nested values and all.
    if (slot_->is_object()) slot_->get_ref<Json::object_t&>().reserve(open_.empty() ? 16 : 2);
    open_.push_back(slot_);
    return true;
  }

  bool close() {
    open_.pop_back();
    return true;
  }

  Json* slot_;
  Abridged& source_;
  std::vector<Json*> open_;
  std::size_t count_ = 0;
};

Json parse_with(std::string_view text, Abridged& source) {
  Json root;
  StrictJsonBuilder builder(root, source);
  Json::sax_parse(text, &builder);
  return root;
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
