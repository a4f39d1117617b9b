#include "log/head_file.hpp"

#include "hybridpki/base/file_lock.hpp"
#include "hybridpki/ct/json.hpp"

namespace hybridpki::log {
namespace {

constexpr std::uint64_t head_file_version = 1;
constexpr std::chrono::seconds head_file_patience(10);

std::optional<ct::TreeHead> head_in_slot(std::string_view text, const ct::LogKey& key) {
  try {
    const Json document = parse_json(text);
    require_version(JsonView(document), head_file_version);
    const ct::TreeHead head = ct::tree_head_from_json(JsonView(document));
    return head.verify(key) ? std::optional(head) : std::nullopt;
  } catch (const Error& error) {
    if (error.code() == Errc::unsupported) throw;
    return std::nullopt;
  }
}

}  // namespace

void HeadFile::create(const Path& path) {
  const std::string blank = std::string(slot_size - 1, ' ') + "\n";
  write_file(path, bytes_of(blank + blank), Overwrite::refuse);
}

HeadFile::HeadFile(const Path& path, ct::LogKey key, int access)
    : path_(path), key_(std::move(key)), file_(::open(path.c_str(), access | O_CLOEXEC), path, "open") {}

std::size_t HeadFile::reload() {
  std::string text(slot_size * slots_.size(), ' ');
  const ssize_t size = ::pread(file_.get(), text.data(), text.size(), 0);
  if (size < 0) fail_io(path_, "read");
  for (std::size_t i = 0; i < slots_.size(); ++i) {
    const std::string_view line = trim(std::string_view(text).substr(i * slot_size, slot_size));
    if (line == slots_.at(i).text) continue;
    slots_.at(i) = {std::string(line), in_context(path_.string(), [&] { return head_in_slot(line, key_); })};
  }
  const auto& [first, second] = slots_;
  const bool blank = first.text.empty() && second.text.empty();
  if (static_cast<std::size_t>(size) != text.size() || (!blank && !first.head && !second.head)) {
    throw Error(Errc::malformed, cat(path_.string(), " is damaged, or is another log's"));
  }
  return second.head && (!first.head || second.head->timestamp > first.head->timestamp) ? 1 : 0;
}

std::optional<ct::TreeHead> HeadFile::latest() {
  const std::lock_guard threads(mutex_);
  const FileLock processes(file_, path_, head_file_patience);
  return slots_.at(reload()).head;
}

void HeadFile::save(const ct::TreeHead& head) {
  {
    const std::lock_guard threads(mutex_);
    const FileLock processes(file_, path_, head_file_patience);
    const std::size_t later = reload();
    if (!slots_.at(later).head || slots_.at(later).head->timestamp < head.timestamp) {
      Json document{{"version", head_file_version}};
      document.update(ct::as_json(head, key_.suite()));
      const std::string line = dump_json(document);
      const std::string padded = cat(line, std::string(slot_size - 1 - line.size(), ' '), "\n");
      const std::size_t older = 1 - later;
      if (::pwrite(file_.get(), padded.data(), slot_size, static_cast<off_t>(older * slot_size)) != slot_size) {
        fail_io(path_, "write");
      }
      slots_.at(older) = {line, head};
    }
  }
  if (::fdatasync(file_.get()) != 0) fail_io(path_, "sync");
}

}  // namespace hybridpki::log
