#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "hybridpki/base/file.hpp"
#include "hybridpki/x509/certificate.hpp"

namespace hybridpki::net {

/// The roots for HTTPS, as PEM. libcurl may run on another OpenSSL than ours, so it is given bytes and never an object.
/// Threads can share it.
class TlsRoots {
 public:
  explicit TlsRoots(const std::vector<Certificate>& anchors) : anchors_(to_pem(anchors)) {}

  /// The anchors, and the roots in a file, which is read again when it changes. It may be empty.
  std::shared_ptr<const std::string> with_file(const std::string& file);

 private:
  struct FileVersion {
    std::string name;
    std::filesystem::file_time_type written;
    std::uintmax_t size = 0;

    friend bool operator==(const FileVersion&, const FileVersion&) = default;
  };

  std::string anchors_;
  std::mutex mutex_;
  std::optional<FileVersion> version_;
  std::shared_ptr<const std::string> pem_;
};

}  // namespace hybridpki::net
