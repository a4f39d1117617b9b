#include "hybridpki/testing.hpp"

#include "hybridpki/crypto/kem.hpp"
#include "support/expect.hpp"

namespace hybridpki::test {
namespace {

TEST(TestPki, IssuesEveryFormSoThatNoStepIsLeftOut) {
  const TestPki pki;
  EXPECT_EQ(format_time(to_seconds(pki.clock()())), "2030-01-01T00:00:00Z");
  const Report sidecar_form = pki.verify(pki.issue().certificate);
  for (const Check& check : sidecar_form.checks()) EXPECT_EQ(check.verdict, Verdict::passed) << check.detail;
  for (const Form form : all_forms) {
    const TestSubject subject = pki.issue("10.0.0.1", form);
    const Encapsulation sealed = encapsulate(pki.verify(subject.certificate).pq_keys().kem.value());
    EXPECT_EQ(decapsulate(subject.kem_key, sealed.ciphertext).bytes, sealed.secret.bytes);
  }
}

TEST(TestPki, HasACertificateThatFailsEachStep) {
  TestPki pki;
  for (const Step step : {Step::chain, Step::extensions, Step::sidecar, Step::merkle, Step::alt_signature,
                          Step::key_binding, Step::revocation, Step::sct}) {
    const Certificate broken = pki.broken(step).certificate;
    EXPECT_EQ(pki.verify(broken).failed_step(), step) << to_string(step);
  }
}

TEST(TestPki, ACompositeOneFailsEachStepThatItHas) {
  TestPki pki = TestPki::composite("mldsa44-ed25519-sha512");
  EXPECT_EQ(pki.verify(pki.issue().certificate).pq_keys().signature.name(), "mldsa44-ed25519-sha512");
  for (const Step step : {Step::chain, Step::revocation, Step::sct}) {
    const Certificate broken = pki.broken(step).certificate;
    EXPECT_EQ(pki.verify(broken).failed_step(), step) << to_string(step);
  }
  EXPECT_ERROR(pki.broken(Step::sidecar), invalid_argument, "cannot fail the step sidecar");
  EXPECT_ERROR(TestPki::composite("ml-dsa-65"), invalid_argument, "is not a composite algorithm");
}

TEST(GivenSidecars, FindTheRightOneAmongMany) {
  const TestPki pki;
  std::vector<TestSubject> subjects;
  std::vector<Bytes> files{to_bytes(bytes_of("damaged"))};
  while (subjects.size() < 10) files.push_back(to_bytes(bytes_of(subjects.emplace_back(pki.issue()).sidecar)));
  const VerifyOptions options{.sidecars = {std::make_shared<GivenSidecars>(files)}, .at = pki.now()};
  const Verifier verifier(pki.root());
  for (const TestSubject& subject : subjects)
    EXPECT_EQ(verifier.verify(subject.certificate, options).sidecar(), subject.sidecar);
  EXPECT_EQ(verifier.verify(pki.issue().certificate, options).failed_step(), Step::sidecar);
}

}  // namespace
}  // namespace hybridpki::test
