#include "../../src/net/rules.hpp"
#include "fuzz/targets.hpp"
#include "hybridpki/ca/application.hpp"
#include "hybridpki/ca/identity.hpp"
#include "hybridpki/ct/log_list.hpp"
#include "hybridpki/log/auditor.hpp"
#include "hybridpki/log/folder.hpp"
#include "hybridpki/log/service.hpp"
#include "hybridpki/log/watch.hpp"
#include "hybridpki/store/ledger.hpp"
#include "support/files.hpp"

namespace hybridpki::fuzz {
namespace {

const ca::Identity& fuzzed_identity() {
  static const ca::Identity identity({.base_url = "https://ca.example.com"}, PrivateKey::generate("ecdsa-p256"));
  return identity;
}

/// The lines are a target, and then the values of the headers that the server itself reads.
void read_request_head(std::string_view text) {
  net::rules::version_in(text);
  std::vector<std::string_view> lines = split(text, '\n');
  lines.resize(4);
  net::Request request{"GET", std::string(lines[0])};
  request.headers.emplace_back("Host", lines[1]);
  request.headers.emplace_back("Transfer-Encoding", lines[2]);
  request.headers.emplace_back("If-None-Match", lines[3]);
  net::rules::unmet_precondition(request.headers, "\"tag\"");
  invariant(net::rules::admit(request, {.chunked = true}) || request.target.starts_with('/'));
}

/// The first byte chooses what a client, or a log, has sent.
void read_body(ByteView input) {
  if (input.empty()) return;
  const std::string_view body = text_of(input.subspan(1));
  switch (input[0] % 7) {
    case 0: log::read_chain_request(body); return;
    case 1: {
      const ca::Application application = ca::Application::read(body);
      invariant(ca::Application::read(application.to_json()).to_json() == application.to_json());
      parse_time(application.not_after);
      ca::is_algorithm(application.kem_algorithm, std::nullopt);
      return;
    }
    case 2: return invariant(fuzzed_identity().check(body).applicant == "ann");
    case 3: url::parameter(body, "hash"); return invariant(url::parameter(cat("a=", url::escape(body)), "a") == body);
    case 4: {
      const auto finding = log::Watchlist({"example.com"}).examine(0, {to_bytes(bytes_of(body))});
      if (finding) dump_json(log::describe(*finding));
      return;
    }
    case 5: KemChallenge::read(bytes_of(body)).to_json(); return;
    default: read_request_head(body);
  }
}

std::vector<Bytes> body_seeds() {
  const Certificate certificate = load(test::vector_file("ct-sm/cert.pem"), Certificate::read);
  const ca::Application application{
      {"ann", "Ann", "ann@example.com"}, "t", "csr", "pq", "SM2", "KYBER", "2030-01-01T00:00:00", "root-ca", "sidecar"};
  return numbered({dump_json({{"chain", {to_base64(certificate.der())}}}), application.to_json(),
                   fuzzed_identity().token({"ann"}), "tree_size=1&hash=a%2Bb+c",
                   std::string(text_of(ct::TimestampedEntry{1, ct::certificate_entry(certificate)}.encode_leaf())),
                   dump_json(KemChallenge{Bytes(8), Bytes(40)}.to_json()),
                   "http://[::1]:80/x?y\nexample.com\nchunked\nW/\"tag\", *"});
}

/// The first byte chooses the file.
void read_settings(ByteView input) {
  if (input.empty()) return;
  const ByteView file = input.subspan(1);
  switch (input[0] % 6) {
    case 0: {
      const ca::Config config = ca::Config::read(file);
      invariant(ca::Config::read(bytes_of(config.to_json())).to_json() == config.to_json());
      config.policy.check_names(Name::parse("CN=ann.example.com"), {AltName::parse("ann@example.com")}, "ann", {});
      return;
    }
    case 1: store::Location::parse(log::Config::read(file).database); return;
    case 2: ct::read_log_list(file); return;
    case 3: log::Conflict::read(file); return;
    case 4: Name::parse(text_of(file)).to_string(); return;
    default: log::Watchlist(log::read_domains(file)).covers("www.example.com");
  }
}

std::vector<Bytes> settings_seeds() {
  const ct::LogKey key = load(test::vector_file("ct-sm/log.pub.pem"), ct::LogKey::read);
  const ca::Config config{.base_url = "https://ca.example.com",
                          .policy = {.subject = {{"CN", ca::NamePatterns({"{applicant}.*.com"})}},
                                     .required_subject = {"CN"},
                                     .ct_logs = {{"https://log.example.com", "log.pem"}},
                                     .min_scts = 1},
                          .providers = {{"https://id.example.com", "pki", "keys.json"}}};
  const Json listed{{"key", to_base64(key.public_key().der())},
                    {"log_id", to_base64(key.id())},
                    {"state", {{"retired", {{"timestamp", "2030-01-01T00:00:00Z"}}}}}};
  return numbered({config.to_json(), log::Config().to_json(),
                   cat(R"({"operators":[{"logs":[)", dump_json(listed), "]}]}"),
                   log::Conflict{{}, {}, Digest{}, {Digest{}}}.to_json(key), R"(CN=a\, b+UID=\41, O="x", C=CN)",
                   "# ours\nexample.com, https://example.org/\n"});
}

/// A fuzzer cannot find checksums, so a line that ends in a space is given its own.
std::string with_checksums(std::string_view text) {
  std::vector<std::string> lines;
  for (const std::string_view line : split(text, '\n')) {
    lines.push_back(cat(line, line.ends_with(' ') ? to_hex(sha256(bytes_of(line))).substr(0, 8) : ""));
  }
  return join(lines, "\n");
}

void read_journal(ByteView input) {
  const store::Ledger ledger = store::JournalContents::read(bytes_of(with_checksums(text_of(input))), {}).ledger;
  const std::string rewritten = store::journal_header({}) + store::journal_lines(ledger);
  const store::Ledger again = store::JournalContents::read(bytes_of(rewritten), {}).ledger;
  invariant(again.beyond(ledger).empty() && ledger.beyond(again).empty());
}

std::vector<Bytes> journal_seeds() {
  return {to_bytes(bytes_of(cat(store::journal_header({}), "revoke -5 1700000000 6 \nrevoke -5 1 1 \nban ",
                                to_hex(Digest{}), " 1f \ncrl-base 0102030405060708090a \ncrl 7 \nrevoke 2")))};
}

}  // namespace

std::vector<Target> service_targets() {
  return {{"body", read_body, body_seeds},
          {"settings", read_settings, settings_seeds},
          {"journal", read_journal, journal_seeds}};
}

}  // namespace hybridpki::fuzz
