#include "support/guide.hpp"

namespace hybridpki::test {
namespace {

using MerkleTreeCaGuide = Guide;

TEST_F(MerkleTreeCaGuide, IssuesPublishesAndRevokes) {
  const Time next_hour = std::chrono::floor<std::chrono::hours>(system_time()) + std::chrono::hours(1);
  // After the guide: OCSP, the token API, renewal and a batch.
  const Outcome outcome = follow("docs/guides/merkle-tree-ca.md", "", R"sh(
openssl ocsp -issuer ca/ca.mtc.pem -cert www.pem -reqout ocsp.der
curl --silent --fail --cacert ca/ca.pem https://ca.example.com:8443/ocsp --data-binary @ocsp.der \
  --header 'Content-Type: application/ocsp-request' | openssl ocsp -respin - -noverify -resp_text > status
service="--url https://ca.example.com:8443 --trust ca/ca.mtc.pem --tls-trust ca/ca.pem"
hybridctl token --ca ca --applicant ann --profile mtc > token
hybridctl apply $service --applicant ann --token-file token --profile mtc --csr www.csr --out www --force
hybridctl renew www $service --force
hybridctl inspect www.pem --json > renewed.json
hybridctl crl --ca ca --out plain.crl
hybridctl verify www.pem --trust ca/ca.mtc.pem --crl plain.crl --post-quantum --offline || true
hybridctl issue --ca ca --csr www.csr --out no 2>&1 || true
hybridctl mtc landmarks --trust ca/ca.mtc.pem --out no.json 2>&1 || true
mkdir requests
for name in a b c; do cp www.csr requests/$name.csr; done
hybridctl issue --ca ca --mtc --requests requests --out batch
)sh");
  ASSERT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.out, testing::AllOf(HasSubstr("\n0 0\n"), HasSubstr("was revoked"), HasSubstr("sound"),
                                          HasSubstr("refused, as it should be"), HasSubstr("3 issued, 0 failed")));
  EXPECT_THAT(outcome.out, testing::AllOf(HasSubstr("no usable CRL from 'Merkle Tree CA 32473.1'"),
                                          HasSubstr("one from 'crl --mtc'"), HasSubstr("use 'issue --mtc'"),
                                          HasSubstr("give it with --tls-trust")));
  EXPECT_THAT(read_text(dir / "status"), HasSubstr("Cert Status: revoked"));
  const Json renewed = parse_json(read_text(dir / "renewed.json"));
  EXPECT_EQ(renewed["form"], "merkle-tree");
  // In a new hour, the service's second landmark may have taken that entry.
  const bool is_after_a_landmark = system_time() >= next_hour && renewed["serialNumber"] != "1000000000003";
  EXPECT_EQ(renewed["serialNumber"], is_after_a_landmark ? "1000000000004" : "1000000000003");
}

}  // namespace
}  // namespace hybridpki::test
