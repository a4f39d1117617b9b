#pragma once

#include <initializer_list>
#include <nlohmann/json.hpp>
#include <string>
#include <string_view>
#include <vector>

#include "hybridpki/base/text.hpp"

namespace hybridpki {

/// Keeps keys in the order they were added.
using Json = nlohmann::ordered_json;

inline constexpr std::size_t max_json_depth = 32;   ///< How deeply arrays and objects may nest in the input.
inline constexpr std::size_t max_json_keys = 1024;  ///< In one object.
/// In a document. A value costs far more memory than its text may.
inline constexpr std::size_t max_json_values = 100'000;

/// Refuses repeated keys, and input past the limits above. Pass a user's file through `decode_text` first.
Json parse_json(std::string_view text);

/// Never throws on text that is not UTF-8: such bytes become U+FFFD. A negative indent gives one line.
std::string dump_json(const Json& value, int indent = -1);

/// Typed, non-owning access to a JSON value. Errors name the path to the field.
class JsonView {
 public:
  /// `value` must outlive the view. `path` is what errors call it.
  explicit JsonView(const Json& value, std::string path = "") : value_(&value), path_(std::move(path)) {}
  /// A temporary would not outlive the view.
  explicit JsonView(Json&&, std::string = "") = delete;

  /// The value itself.
  const Json& json() const { return *value_; }

  /// A null counts as absent.
  bool has(const std::string& key) const { return find(key) != nullptr; }

  /// A field of an object. Throws if it is missing.
  JsonView operator[](const std::string& key) const {
    const Json* field = find(key);
    if (field == nullptr) throw Error(Errc::malformed, cat("'", path_to(key), "' is missing"));
    return JsonView(*field, path_to(key));
  }

  /// Refuses any other key.
  void allow_only(std::initializer_list<std::string_view> keys) const {
    expect(value_->is_object(), "must be an object");
    for (auto item = value_->begin(); item != value_->end(); ++item) {
      if (std::find(keys.begin(), keys.end(), item.key()) == keys.end()) {
        throw Error(Errc::malformed, cat("unknown key '", path_to(item.key()), "'; the keys are ", join(keys, ", ")));
      }
    }
  }

  /// Throws unless it is a string.
  const std::string& text() const {
    expect(value_->is_string(), "must be a string");
    return value_->get_ref<const std::string&>();
  }

  /// Throws unless it is a whole number, zero or more.
  std::uint64_t number() const {
    expect(value_->is_number_unsigned() || (value_->is_number_integer() && value_->get<std::int64_t>() >= 0),
           "must be a whole number, zero or more");
    return value_->get<std::uint64_t>();
  }

  /// Throws unless it is a whole number in this range, ends included.
  std::uint64_t number(std::uint64_t least, std::uint64_t most) const {
    expect(number() >= least && number() <= most, cat("must be from ", least, " to ", most));
    return number();
  }

  /// Throws unless it is true or false.
  bool boolean() const {
    expect(value_->is_boolean(), "must be true or false");
    return value_->get<bool>();
  }

  /// Decodes a Base64 string.
  Bytes base64() const { return parse(from_base64); }

  /// Gives the string to `parser`, naming this field in any error.
  template <class Parser>
  auto parse(const Parser& parser) const -> std::invoke_result_t<Parser, const std::string&> {
    const std::string& value = text();
    return in_context(path_, [&] { return parser(value); });
  }

  /// The elements of an array. Throws for any other value.
  std::vector<JsonView> items() const {
    expect(value_->is_array(), "must be an array");
    std::vector<JsonView> views;
    views.reserve(value_->size());
    for (const Json& item : *value_) views.emplace_back(item, cat(path_, "[", views.size(), "]"));
    return views;
  }

  /// Unless `good`, throws "'path' <rule>".
  void expect(bool good, std::string_view rule) const {
    if (!good) throw Error(Errc::malformed, path_.empty() ? cat("the JSON ", rule) : cat("'", path_, "' ", rule));
  }

 private:
  const Json* find(const std::string& key) const {
    expect(value_->is_object(), "must be an object");
    const auto found = value_->find(key);
    return found == value_->end() || found->is_null() ? nullptr : &*found;
  }

  std::string path_to(const std::string& key) const { return path_.empty() ? key : cat(path_, ".", key); }

  const Json* value_;
  std::string path_;
};

/// Checks the "version" of a stored document, before anything else in it is read.
inline void require_version(const JsonView& json, std::uint64_t known) {
  const std::uint64_t found = json["version"].number();
  if (found != known) {
    throw Error(Errc::unsupported,
                cat("it has version ", found, ", and this release knows only ", known, "; use a newer hybridpki"));
  }
}

/// A document as it is written to a file.
inline std::string json_file_text(const Json& value) { return cat(dump_json(value, 2), "\n"); }

}  // namespace hybridpki
