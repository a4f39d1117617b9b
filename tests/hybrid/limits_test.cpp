// Each stated limit of the parsers, at its value and just past it.
#include "hybridpki/hybrid/request.hpp"
#include "hybridpki/hybrid/sidecar.hpp"
#include "hybridpki/x509/path.hpp"
#include "support/classical.hpp"
#include "support/expect.hpp"
#include "support/files.hpp"

namespace hybridpki::test {
namespace {

Bytes numbered_oid(std::size_t number) {
  return {0x2a, static_cast<std::uint8_t>(number / 128), static_cast<std::uint8_t>(number % 128)};
}

TEST(Limits, OfAFile) {
  const TempDir dir;
  write_text(dir / "f", std::string(max_file_size, 'x'));
  EXPECT_EQ(read_file(dir / "f").size(), max_file_size);
  write_text(dir / "f", std::string(max_file_size + 1, 'x'));
  EXPECT_ERROR(read_file(dir / "f"), malformed, "limit");
  EXPECT_ERROR(read_file("/dev/zero"), malformed, "limit");
}

TEST(Limits, OfObjectSizes) {
  EXPECT_ERROR(Certificate(Bytes(Certificate::max_size + 1)), malformed, "limit");
  EXPECT_ERROR(Csr(Bytes(Csr::max_size + 1)), malformed, "limit");
  std::string sidecar = read_text(vector_file("ct-sm/cert.sidecar"));
  sidecar.resize(max_sidecar_size, ' ');
  EXPECT_FALSE(Sidecar::read(bytes_of(sidecar)).serial.empty());
  EXPECT_ERROR(Sidecar::read(bytes_of(sidecar + " ")), malformed, "limit");
}

TEST(Limits, OfExtensionsAndAttributes) {
  Extensions extensions;
  for (std::size_t i = 0; i < Extensions::max_count; ++i) extensions.add({numbered_oid(i), {}});
  EXPECT_FALSE(Extensions(extensions.encode()).empty());
  extensions.add({numbered_oid(Extensions::max_count), {}});
  EXPECT_ERROR(Extensions(extensions.encode()), malformed, "over 256");

  const KeySigner signer(PrivateKey::generate("ecdsa-p256"));
  std::vector<CsrAttribute> attributes;
  while (attributes.size() < Csr::max_attributes)
    attributes.push_back({numbered_oid(attributes.size()), der::encode(der::null, {})});
  EXPECT_EQ(Csr::create({}, {}, attributes, signer).check_signature(), SignatureStatus::good);
  EXPECT_ERROR(Csr::create({}, {AltName::parse("example.com")}, attributes, signer), malformed, "over 64");
}

TEST(Limits, OfBundlesAndPaths) {
  std::vector<ClassicalCa> cas(1);
  std::vector<Certificate> pool;
  while (pool.size() < max_bundle_size) {
    const ClassicalCa next("ecdsa-p256", &cas.back());
    pool.push_back(cas.emplace_back(next).certificate);
  }
  EXPECT_EQ(Certificate::read_chain(bytes_of(to_pem(pool))).front(), pool.back());
  EXPECT_ERROR(Certificate::read_chain(bytes_of(to_pem(pool) + cas[0].certificate.pem())), malformed, "over 100");
  const PathValidator paths({cas[0].certificate});
  EXPECT_TRUE(paths.validate(cas[max_path_depth].leaf(), pool, {}).ok());
  EXPECT_EQ(paths.validate(cas[max_path_depth + 1].leaf(), pool, {}).code, X509_V_ERR_CERT_CHAIN_TOO_LONG);
}

TEST(Limits, OfJson) {
  const auto nested = [](std::size_t depth) { return std::string(depth, '[') + std::string(depth, ']'); };
  EXPECT_TRUE(parse_json(nested(max_json_depth)).is_array());
  EXPECT_ERROR(parse_json(nested(max_json_depth + 1)), malformed, "nests");
  Json object;
  while (object.size() < max_json_keys) object[cat(object.size())] = 0;
  EXPECT_EQ(parse_json(dump_json(object)), object);
  object["one more"] = 0;
  EXPECT_ERROR(parse_json(dump_json(object)), malformed, "keys");
  const auto zeros = [](std::size_t count) { return dump_json(std::vector<int>(count)); };
  EXPECT_EQ(parse_json(zeros(max_json_values - 1)).size(), max_json_values - 1);
  EXPECT_ERROR(parse_json(zeros(max_json_values)), malformed, "values");
}

}  // namespace
}  // namespace hybridpki::test
