#include "support/pkits.hpp"

#include <map>

#include "hybridpki/hybrid/verifier.hpp"
#include "support/expect.hpp"
#include "support/process.hpp"

namespace hybridpki::test {
namespace {

/// "ok", "unreadable" or the cause.
std::string pkits_result(const PkitsCase& test) {
  VerifyOptions options{.at = parse_time(pkits_time), .scope = Scope::classical};
  try {
    for (const Bytes& der : test.certificates) options.untrusted.emplace_back(der);
    for (const Bytes& der : test.crls) options.crls.emplace_back(der);
  } catch (const Error&) {
    return "unreadable";
  }
  const Report report =
      Verifier(load(pkits_anchor_file(), Certificate::read)).verify(Certificate(test.target), options);
  return report.ok() ? "ok" : std::string(to_string(report.cause().value()));
}

std::string pkits_result_in_both_orders(const std::string& name) {
  PkitsCase test = PkitsCase::read(name);
  std::string result = pkits_result(test);
  std::reverse(test.certificates.begin(), test.certificates.end());
  std::reverse(test.crls.begin(), test.crls.end());
  EXPECT_EQ(pkits_result(test), result) << name;
  return result;
}

TEST(Pkits, EveryValidPathPassesButThoseInTheManual) {
  REQUIRE_PKITS();
  const std::map<std::string, std::string> refused{{"ValidDSAParameterInheritanceTest5", "unsupported"},
                                                   {"ValidcRLIssuerTest30", "crl-bad-signature"}};
  const std::vector<std::string> names = PkitsCase::names("Valid");
  EXPECT_EQ(names.size(), 88U);
  for (const std::string& name : names) {
    EXPECT_EQ(pkits_result_in_both_orders(name), refused.contains(name) ? refused.at(name) : "ok") << name;
  }
  for (const auto& row : refused) EXPECT_THAT(read_text(source_file("docs/verifying.md")), HasSubstr(row.first));
}

TEST(Pkits, EveryInvalidPathFailsWithItsCause) {
  REQUIRE_PKITS();
  // The first part of a name that matches decides.
  const std::vector<std::pair<std::string, std::vector<std::string>>> expected{
      {"unreadable", {"BadCRLSignature", "CASignature", "DSASignature"}},  // A BIT STRING with unused bits.
      {"bad-signature", {"EESignature"}},
      {"expired", {"notAfter"}},
      {"not-yet-valid", {"notBefore"}},
      {"unknown-issuer", {"NameChaining"}},
      {"name-constraints", {"nameConstraints"}},
      {"policy-constraints", {"Policy"}},
      {"path-too-long", {"pathLen"}},
      {"not-a-ca", {"basicConstraints", "cAFalse", "keyCertSign", "CRLSigningKeyTest8"}},
      {"unknown-critical-extension", {"UnknownCriticalCertificate"}},
      {"crl-missing", {"BadCRLIssuerName", "WrongCRL", "indirectCRLTest26", "NoBase"}},
      {"crl-not-current", {"CRLnextUpdate", "deltaCRLTest10"}},
      {"crl-bad-signature", {"cRLSignFalse", "CRLKeysTest21"}},
      {"crl-unusable", {"UnknownCRLExtensionTest10"}},
      {"crl-out-of-scope",
       {"onlyContains", "ReasonsTest17", "PointTest3", "PointTest8", "PointTest9", "IssuerTest27", "IssuerTest35"}},
      {"revoked", {""}}};
  const std::vector<std::string> names = PkitsCase::names("Invalid");
  EXPECT_EQ(names.size(), 114U);
  for (const std::string& name : names) {
    const auto is_in_name = [&](const std::string& part) { return name.find(part) != std::string::npos; };
    const auto row = std::find_if(expected.begin(), expected.end(), [&](const auto& candidate) {
      return std::any_of(candidate.second.begin(), candidate.second.end(), is_in_name);
    });
    EXPECT_EQ(pkits_result_in_both_orders(name), row->first) << name;
  }
  EXPECT_EQ(pkits_result_in_both_orders("MissingCRLTest1"), "crl-missing");
}

}  // namespace
}  // namespace hybridpki::test
