// Runs a log inside this process, and submits to it, audits it and monitors it over HTTP.
#include <hybridpki/log/local.hpp>
#include <hybridpki/log/monitor.hpp>
#include <hybridpki/testing.hpp>
#include <iostream>

using namespace hybridpki;

int main() try {
  const TestPki pki;
  const Certificate certificate = pki.issue("www.example.com").certificate;
  const log::LocalLog local({pki.root()}, ct::Suite::sm);
  const log::Client client = local.client();

  const ct::Sct sct = client.submit({certificate});
  const log::SctAudit audit = log::audit_certificate(client, log::audited_head(client), {certificate}, {sct}).at(0);
  if (audit.verdict != log::SctVerdict::included) throw std::runtime_error("the log broke its promise");

  const auto report = [](const log::Finding& finding) {
    std::cout << "verified an entry for " << finding.names.at(0) << '\n';
  };
  log::Monitor(client, {.watchlist = log::Watchlist({"example.com"}), .on_finding = report}).poll();
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
