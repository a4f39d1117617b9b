#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

#include "hybridpki/base/encoding.hpp"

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
      const std::size_t end = start + detail::count_base64_digits(text.substr(start));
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

  std::string text_;
  std::vector<std::string_view> runs_;
  std::size_t next_ = 0;
};

}  // namespace hybridpki
