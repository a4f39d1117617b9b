// Merkle Tree Certificates against plain ML-DSA ones, from checked requests to durable records.
#include "bench/measure.hpp"
#include "hybridpki/ca/mtc_folder.hpp"

namespace hybridpki::bench {
namespace {

/// `plain_algorithm` signs the plain certificates. Subtrees are always signed with ML-DSA-44.
void mtc_issue_row(const std::string& plain_algorithm, std::string_view against) {
  constexpr unsigned orders_in_flight = 128;
  const test::TempDir dir;
  ca::create_folder(dir / "ca",
                    {.subject = Name::parse("CN=Root"),
                     .config = {.base_url = "https://ca.example.com",
                                .policy = {.require_hybrid = false, .schemes = {{Protection::post_quantum}}}},
                     .alt_algorithm = plain_algorithm});
  ca::MtcFolder::create(ca::Folder(dir / "ca"), mtc::TrustAnchorId::parse("32473.1"), {});
  const ca::Authority authority = ca::Folder(dir / "ca").open();
  const Csr csr = Csr::create(Name::parse("CN=www.example.com"), {AltName::parse("www.example.com")}, {},
                              KeySigner(PrivateKey::generate("ml-dsa-44")));
  const auto issuing = [&](bool mtc, std::size_t count) -> Rate {
    const ca::Order order =
        authority.order_from(csr, {.granted = ca::NamePatterns::unrestricted(), .profile = "tls-server", .mtc = mtc});
    authority.fulfil(order);
    return [&authority, order, count] {
      return static_cast<double>(count) / seconds_for([&] {
               parallel_for(count, orders_in_flight, [&](std::size_t /*i*/) { authority.fulfil(order); });
             });
    };
  };
  row(cat("Issue Merkle Tree Certificates durably, ", orders_in_flight, " checked requests at a time"),
      compare(issuing(true, 4096), issuing(false, 1024), 7), against, 3);
}

}  // namespace

void run_mtc_issue() {
  mtc_issue_row("ml-dsa-65", "plain ones, by a CA's default ML-DSA-65 key");
  mtc_issue_row("ml-dsa-44", "plain ones, by ML-DSA-44");
}

}  // namespace hybridpki::bench
