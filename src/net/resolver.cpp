#include "net/resolver.hpp"

// Newer releases deprecate the only calls that Debian 12's and Ubuntu 24.04's have.
#define CARES_NO_DEPRECATED
#include <ares.h>
#include <arpa/nameser.h>
#include <netdb.h>
#include <poll.h>

#include <memory>

#include "net/ip.hpp"

namespace hybridpki::net {
namespace {

using HostEntry = std::unique_ptr<hostent, decltype(&ares_free_hostent)>;

[[noreturn]] void fail_lookup(int status) {
  switch (status) {
    case ARES_ENOTFOUND: throw DnsFailure("the name does not exist");
    case ARES_ENODATA: throw DnsFailure("the name has no such record");
    case ARES_ETIMEOUT:
    case ARES_ECANCELLED: throw DnsFailure("the resolver did not answer in time");
    case ARES_ECONNREFUSED:  // Some releases say so of the next two as well.
    case ARES_ESERVFAIL:
    case ARES_EREFUSED: throw DnsFailure("the resolver cannot be reached, or could not find the answer");
    case ARES_ENOMEM: throw std::bad_alloc();
    default: throw DnsFailure(ares_strerror(status));
  }
}

/// A c-ares channel, for one thread and one query at a time.
class DnsChannel {
 public:
  /// With no `servers`, the system's are asked.
  explicit DnsChannel(const std::string& servers) {
    static const int started = ares_library_init(ARES_LIB_INIT_ALL);
    ares_options options{};
    options.flags = ARES_FLAG_NOSEARCH | ARES_FLAG_NOALIASES;
    options.timeout = 2000;  // Milliseconds, doubled for the second try.
    options.tries = 2;
    ares_channel made = nullptr;
    int status = started;
    if (status == ARES_SUCCESS) {
      status = ares_init_options(&made, &options, ARES_OPT_FLAGS | ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES);
    }
    channel_.reset(made);
    if (status == ARES_SUCCESS && !servers.empty()) status = ares_set_servers_ports_csv(made, servers.c_str());
    if (status != ARES_SUCCESS) throw Error(Errc::unavailable, cat("cannot set up DNS: ", ares_strerror(status)));
  }

  /// The whole DNS message, which has at least one answer.
  Bytes ask(const std::string& name, int type, const Patience& patience) {
    answer_ = {};
    ares_query(channel_.get(), name.c_str(), ns_c_in, type, on_answer, &answer_);
    while (!answer_.status && !patience.ended()) wait_a_step();
    if (!answer_.status) ares_cancel(channel_.get());
    const int status = answer_.status.value_or(ARES_ECANCELLED);
    if (status != ARES_SUCCESS) fail_lookup(status);
    return std::move(answer_.message);
  }

  /// Null if the hosts file lacks the name.
  HostEntry from_hosts_file(const std::string& name, int family) const {
    hostent* entry = nullptr;
    const int status = ares_gethostbyname_file(channel_.get(), name.c_str(), family, &entry);
    return {status == ARES_SUCCESS ? entry : nullptr, ares_free_hostent};
  }

 private:
  struct Answer {
    std::optional<int> status;
    Bytes message;
  };

  static void on_answer(void* answer, int status, int /*timeouts*/, unsigned char* message, int size) noexcept {
    static_cast<Answer*>(answer)->status = status;
    if (status == ARES_SUCCESS) static_cast<Answer*>(answer)->message.assign(message, message + size);
  }

  void wait_a_step() {
    std::array<ares_socket_t, ARES_GETSOCK_MAXNUM> sockets{};
    // One bit for each socket to read, and then one for each to write. c-ares's macros for them overflow an int.
    const auto wanted = static_cast<unsigned>(ares_getsock(channel_.get(), sockets.data(), ARES_GETSOCK_MAXNUM));
    std::vector<pollfd> watched;
    for (std::size_t i = 0; i < sockets.size(); ++i) {
      const int reading = (wanted >> i & 1U) != 0 ? POLLIN : 0;
      const int writing = (wanted >> (i + sockets.size()) & 1U) != 0 ? POLLOUT : 0;
      if ((reading | writing) != 0) watched.push_back({sockets.at(i), static_cast<short>(reading | writing), 0});
    }
    ::poll(watched.data(), watched.size(), static_cast<int>(Patience::step.count()));
    for (const pollfd& each : watched) {
      ares_process_fd(channel_.get(), (each.revents & ~POLLOUT) != 0 ? each.fd : ARES_SOCKET_BAD,
                      (each.revents & POLLOUT) != 0 ? each.fd : ARES_SOCKET_BAD);
    }
  }

  Answer answer_;  // Ending the channel may still write to it.
  std::unique_ptr<std::remove_pointer_t<ares_channel>, decltype(&ares_destroy)> channel_{nullptr, ares_destroy};
};

/// Null if the message has neither addresses of that family nor a CNAME.
HostEntry host_entry_in(const Bytes& message, int family) {
  hostent* entry = nullptr;
  const auto size = static_cast<int>(message.size());
  const int status = family == AF_INET ? ares_parse_a_reply(message.data(), size, &entry, nullptr, nullptr)
                                       : ares_parse_aaaa_reply(message.data(), size, &entry, nullptr, nullptr);
  HostEntry owned(entry, ares_free_hostent);
  if (status != ARES_SUCCESS && status != ARES_ENODATA) fail_lookup(status);
  return owned;
}

std::vector<Bytes> addresses_in(const HostEntry& entry) {
  std::vector<Bytes> found;
  if (!entry || entry->h_addr_list == nullptr) return found;
  for (char* const* address = entry->h_addr_list; *address != nullptr; ++address) {
    found.push_back(to_bytes(bytes_of({*address, static_cast<std::size_t>(entry->h_length)})));
  }
  return found;
}

std::vector<std::string> texts_in(const Bytes& message) {
  ares_txt_ext* first = nullptr;
  const int status = ares_parse_txt_reply_ext(message.data(), static_cast<int>(message.size()), &first);
  const std::unique_ptr<void, decltype(&ares_free_data)> owned(first, ares_free_data);
  if (status != ARES_SUCCESS && status != ARES_ENODATA) fail_lookup(status);
  std::vector<std::string> records;
  for (const ares_txt_ext* piece = first; piece != nullptr; piece = piece->next) {
    if (piece->record_start != 0 || records.empty()) records.emplace_back();
    records.back() += text_of(ByteView(piece->txt, piece->length));
  }
  return records;
}

/// RFC 1034 5.3.3, step 4c: an answer that stops at a CNAME starts the query again, with the canonical name.
template <class Read>
auto look_up(DnsChannel& channel, std::string name, int type, const Patience& patience, const Read& records_in) {
  for (unsigned aliases = 0; aliases <= Resolver::most_aliases; ++aliases) {
    const Bytes message = channel.ask(name, type, patience);
    if (auto records = records_in(message); !records.empty()) return records;
    const HostEntry alias = host_entry_in(message, AF_INET);
    if (!alias || alias->h_name == nullptr) fail_lookup(ARES_ENODATA);
    name = alias->h_name;
  }
  throw DnsFailure(cat("it leads through over ", Resolver::most_aliases, " CNAMEs"));
}

std::vector<Bytes> addresses_from_dns(DnsChannel& channel, const std::string& name, const Patience& patience) {
  const auto of_family = [&](int family, int type) {
    return look_up(channel, name, type, patience,
                   [&](const Bytes& message) { return addresses_in(host_entry_in(message, family)); });
  };
  std::vector<Bytes> found;
  try {
    found = of_family(AF_INET6, ns_t_aaaa);
  } catch (const DnsFailure&) {
    return of_family(AF_INET, ns_t_a);
  }
  try {
    for (Bytes& address : of_family(AF_INET, ns_t_a)) found.push_back(std::move(address));
  } catch (const DnsFailure&) {  // One family is enough.
  }
  return found;
}

std::vector<Bytes> system_addresses(const std::string& name, const Patience& patience) {
  DnsChannel channel("");
  std::vector<Bytes> found = addresses_in(channel.from_hosts_file(name, AF_INET6));
  for (Bytes& address : addresses_in(channel.from_hosts_file(name, AF_INET))) found.push_back(std::move(address));
  return found.empty() ? addresses_from_dns(channel, name, patience) : found;
}

}  // namespace

Resolver::Resolver(const std::string& server) {
  if (server.empty()) return;
  const Address parts = Address::parse(server);
  const bool is_host = !parse_ip_address(parts.host).empty() || is_dns_name(parts.host);
  if (!is_host || parse_integer<std::uint16_t>(parts.port) == 0) {
    throw Error(Errc::invalid_argument, cat("'", server, "' is not HOST:PORT, such as 192.0.2.53:53"));
  }
  server_ = parts;
}

/// As c-ares reads it. A server that is given by name is found through the system.
std::string Resolver::server_list(const Patience& patience) const {
  if (!server_) return "";
  std::vector<Bytes> addresses{parse_ip_address(server_->host)};
  try {
    if (addresses.front().empty()) addresses = system_addresses(server_->host, patience);
  } catch (const DnsFailure& failure) {
    throw Error(Errc::unavailable, cat("cannot find the resolver ", server_->host, ": ", failure.what()));
  }
  std::vector<std::string> servers;
  servers.reserve(addresses.size());
  for (const Bytes& address : addresses) servers.push_back(cat(ip::to_host(address), ":", server_->port));
  return join(servers, ",");
}

std::vector<Bytes> Resolver::addresses(const std::string& name, const Patience& patience) const {
  if (!server_) return system_addresses(name, patience);
  DnsChannel channel(server_list(patience));
  return addresses_from_dns(channel, name, patience);
}

std::vector<std::string> Resolver::texts(const std::string& name, const Patience& patience) const {
  DnsChannel channel(server_list(patience));
  return look_up(channel, name, ns_t_txt, patience, texts_in);
}

}  // namespace hybridpki::net
