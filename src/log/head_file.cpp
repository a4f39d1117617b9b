#include "log/head_file.hpp"

#include "hybridpki/ct/json.hpp"

namespace hybridpki::log {
namespace {

constexpr std::uint64_t head_file_version = 1;

std::optional<ct::TreeHead> head_in_slot(std::string_view text, const HeadKey& key) {
  try {
    const Json document = parse_json(text);
    require_version(JsonView(document), head_file_version);
    const ct::TreeHead head = ct::tree_head_from_json(JsonView(document));
    return key.has_signed(head) ? std::optional(head) : std::nullopt;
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

HeadFile::HeadFile(const Path& path, HeadKey key, int access)
    : path_(path), key_(std::move(key)), file_(::open(path.c_str(), access | O_CLOEXEC), path, "open") {
  for (; access == O_RDWR; own_ += 2) {
    const struct flock pair {
      .l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = static_cast<off_t>(own_ * slot_size), .l_len = 2 * slot_size
    };
    if (::fcntl(file_.get(), F_OFD_SETLK, &pair) == 0) break;
    if (errno != EAGAIN) fail_io(path_, "lock");
  }
  reload();
}

void HeadFile::reload() {
  std::string text((std::max(slots_.size(), own_ + 2) + 2) * slot_size, ' ');
  ssize_t size = 0;
  while ((size = ::pread(file_.get(), text.data(), text.size(), 0)) == std::ssize(text))
    text.resize(2 * text.size(), ' ');
  if (size < 0) fail_io(path_, "read");
  slots_.resize(std::max(static_cast<std::size_t>(size) / slot_size, own_ + 2));
  for (std::size_t i = 0; i < slots_.size(); ++i) {
    const std::string_view line = trim(std::string_view(text).substr(i * slot_size, slot_size));
    if (line == slots_[i].text) continue;
    slots_[i] = {std::string(line), in_context(path_.string(), [&] { return head_in_slot(line, key_); })};
  }
  const bool blank = std::all_of(slots_.begin(), slots_.end(), [](const Slot& slot) { return slot.text.empty(); });
  const bool headed = std::any_of(slots_.begin(), slots_.end(), [](const Slot& slot) { return slot.head.has_value(); });
  if (static_cast<std::size_t>(size) < 2 * slot_size || !(blank || headed)) {
    throw Error(Errc::malformed, cat(path_.string(), " is damaged, or is another log's"));
  }
}

std::optional<ct::TreeHead> HeadFile::latest() {
  const std::lock_guard lock(mutex_);
  reload();
  return std::max_element(slots_.begin(), slots_.end(),
                          [](const Slot& a, const Slot& b) { return a.time() < b.time(); })
      ->head;
}

void HeadFile::save(const ct::TreeHead& head) {
  {
    const std::lock_guard lock(mutex_);
    if (std::max(slots_[own_].time(), slots_[own_ + 1].time()) < head.timestamp) {
      Json document{{"version", head_file_version}};
      document.update(ct::as_json(head, key_.hash == HashAlgorithm::sm3 ? ct::Suite::sm : ct::Suite::rfc6962));
      const std::string line = dump_json(document);
      const std::string padded = cat(line, std::string(slot_size - 1 - line.size(), ' '), "\n");
      const std::size_t older = slots_[own_].time() <= slots_[own_ + 1].time() ? own_ : own_ + 1;
      if (::pwrite(file_.get(), padded.data(), slot_size, static_cast<off_t>(older * slot_size)) != slot_size)
        fail_io(path_, "write");
      slots_[older] = {line, head};
    }
  }
  if (::fdatasync(file_.get()) != 0) fail_io(path_, "sync");
}

}  // namespace hybridpki::log
