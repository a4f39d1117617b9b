#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace hybridpki {

/// Our JSON is mostly Base64, over which the parser takes ten times as long as decoding does. So long runs of it
/// are set aside before parsing, each leaving one marker, and put back into the strings that the parser returns.
/// That takes no knowledge of JSON's structure: inside a string, letters and digits that are not part of an escape mean
/// nothing to a parser, and outside one the marker is a syntax error.
/// It saves 45 µs on a sidecar, a seventh of its verification, and reads a page of log entries eight times as fast.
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
    const auto marked = static_cast<std::size_t>(std::count(value.begin(), value.end(), marker));
    std::size_t size = value.size();
    for (std::size_t i = next_; i < std::min(next_ + marked, runs_.size()); ++i) size += runs_[i].size();
    whole.reserve(size);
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

  /// Without a table or a branch, so that the compiler tests many characters at once. '/' comes just before '0'.
  static std::uint8_t is_digit(char c) {
    const auto in_range = [](int code, int first, int count) {
      return static_cast<std::uint8_t>(static_cast<std::uint8_t>(code - first) < count);
    };
    return in_range(c | 0x20, 'a', 26) | in_range(c, '/', 11) | in_range(c, '+', 1);
  }

  static std::size_t base64_run(std::string_view text) {
    std::size_t size = 0;
    for (; size + shortest_run <= text.size() && is_digit(text[size]) != 0; size += shortest_run) {
      std::uint8_t all = 1;
      for (std::size_t i = 0; i < shortest_run; ++i) all &= is_digit(text[size + i]);
      if (all == 0) break;
    }
    while (size < text.size() && is_digit(text[size]) != 0) ++size;
    return size;
  }

  std::string text_;
  std::vector<std::string_view> runs_;
  std::size_t next_ = 0;
};

}  // namespace hybridpki
