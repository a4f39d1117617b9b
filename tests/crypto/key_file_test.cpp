// Key files and bundles that other programs wrote.
#include "hybridpki/crypto/private_key.hpp"
#include "hybridpki/x509/certificate_file.hpp"
#include "support/shell.hpp"

namespace hybridpki::test {
namespace {

struct KeyFiles : Shell {
  const PrivateKey key = PrivateKey::generate("ecdsa-p256");
  const std::string passphrase = "pässwörd";

  KeyFiles() {
    write_text(dir / "key.pem", key.pem());
    openssl("req -x509 -key key.pem -subj /CN=Root -out cert.pem");
  }

  void openssl(std::string_view line, const Arguments& more = {}) const {
    expect(0, linked_openssl(words(line, more)));
  }

  Certificate certificate() const { return load(dir / "cert.pem", Certificate::read); }

  PublicKey opened(const std::string& file, const std::string& text) const {
    return PrivateKey::open(dir / file, fixed_passphrase(std::string(text))).public_key();
  }

  void expect_both_in(const std::string& file, const std::string& text) const {
    EXPECT_TRUE(opened(file, text) == key.public_key());
    EXPECT_TRUE(open_certificates(dir / file, fixed_passphrase(std::string(text))) == std::vector{certificate()});
  }

  void export_pkcs12(std::string_view options, const std::string& text) const {
    openssl(cat("pkcs12 -export -in cert.pem -inkey key.pem -out both.p12 ", options), {"-passout", "pass:" + text});
  }
};

TEST_F(KeyFiles, Pkcs12OpensUnderOldAndSmCiphers) {
  REQUIRE_TOOL(detail::OldCiphers().installed(), "OpenSSL's legacy provider");
  for (const char* options : {"-iter 1", "-legacy", "-keypbe sm4-cbc -certpbe sm4-cbc -macalg sm3", "-nomac",
                              "-legacy -keypbe PBE-SHA1-RC4-128 -certpbe PBE-MD5-DES"}) {
    SCOPED_TRACE(options);
    export_pkcs12(options, passphrase);
    expect_both_in("both.p12", passphrase);
    EXPECT_ERROR(opened("both.p12", "other"), invalid_argument, "the passphrase is wrong");
    EXPECT_ERROR(PrivateKey::open(dir / "both.p12"), invalid_argument, "PKCS#12 file is encrypted, and needs a pass");
  }
  EXPECT_EQ(OSSL_PROVIDER_available(nullptr, "legacy"), 0);
  EXPECT_ERROR(load(dir / "both.p12", Certificate::read_all), malformed, "this is a PKCS#12 file");
}

TEST_F(KeyFiles, APassphraseOpensInTheEncodingsThatOtherSystemsUse) {
  // "é" as Windows-1252 and as OpenSSL 1.0 widened its UTF-8, and "密" as GBK.
  for (const auto& [made_with, typed] : {std::pair{"\xe9", "é"}, {"Ã©", "é"}, {"\xc3\xdc", "密"}, {"", "unused"}}) {
    export_pkcs12("-iter 1", made_with);
    expect_both_in("both.p12", typed);
  }
  EXPECT_TRUE(PrivateKey::open(dir / "both.p12").public_key() == key.public_key());
}

TEST_F(KeyFiles, NssWritesBer) {
  REQUIRE_TOOL(on_path("pk12util"), "libnss3-tools");
  export_pkcs12("-name root", passphrase);
  expect(0, words("certutil -N -d . --empty-password"));
  expect(0, words("pk12util -i both.p12 -d . -W", {passphrase}));
  expect(0, words("pk12util -o nss.p12 -n root -d . -W", {passphrase}));
  const Bytes file = read_file(dir / "nss.p12");
  ASSERT_EQ(file.at(1), 0x80);
  expect_both_in("nss.p12", passphrase);
  write_text(dir / "nss.txt", to_base64(file));
  expect_both_in("nss.txt", passphrase);
  EXPECT_ERROR(PrivateKey::read(ByteView(file).first(file.size() - 2)), malformed, "cut short");
}

TEST_F(KeyFiles, KeytoolsPkcs12IsReadAndItsOwnFormatIsNamed) {
  REQUIRE_TOOL(on_path("keytool"), "keytool");
  export_pkcs12("-name root", "secret");
  const std::string convert =
      "keytool -importkeystore -srckeystore both.p12 -srcstorepass secret -deststorepass secret";
  expect(0, words(convert + " -destkeystore java.p12 -deststoretype pkcs12"));
  expect_both_in("java.p12", "secret");
  expect(0, words(convert + " -destkeystore java.jks -deststoretype jks"));
  EXPECT_ERROR(opened("java.jks", "secret"), unsupported, "Java's JKS key stores are not supported");
}

TEST_F(KeyFiles, AnEncryptedKeyMayShareAFileWithItsCertificate) {
  for (const char* command :
       {"pkcs8 -topk8 -v2 des3", "pkcs8 -topk8 -v2 sm4-cbc", "pkcs8 -topk8 -scrypt", "ec -des3"}) {
    SCOPED_TRACE(command);
    openssl(cat(command, " -in key.pem -out sealed.pem -passout"), {"pass:" + passphrase});
    const std::string both = read_text(dir / "cert.pem") + read_text(dir / "sealed.pem");
    for (const std::string& saved : {both, join(split(both, '\n'), "\r\n  "), to_base64(bytes_of(both))}) {
      write_text(dir / "both.pem", saved);
      expect_both_in("both.pem", passphrase);
    }
    EXPECT_ERROR(opened("both.pem", "other"), invalid_argument, "the passphrase is wrong");
  }
}

TEST_F(KeyFiles, AUriFindsTheKeyAfterOtherObjects) {
  openssl("req -new -key key.pem -subj /CN=x -out request.pem");
  openssl("ecparam -name prime256v1 -param_enc explicit -out parameters.pem");
  const std::string others = read_text(dir / "request.pem") + read_text(dir / "parameters.pem");
  write_text(dir / "both.pem", others + key.pem());
  EXPECT_TRUE(PrivateKey::open("file://" + dir / "both.pem").public_key() == key.public_key());
  write_text(dir / "two.pem", others + key.pem() + PrivateKey::generate("ed25519").pem());
  EXPECT_TRUE(PrivateKey::open("file:" + dir / "two.pem").public_key() == key.public_key());
  EXPECT_ERROR(PrivateKey::open(dir / "two.pem"), malformed, "found 2");
  EXPECT_ERROR(PrivateKey::open("file:" + dir / "request.pem"), malformed, "this is a certificate request");
}

Bytes algorithm_identifier_of(const Oid& id, ByteView parameters = {}) {
  return der::encode(der::sequence, {der::encode(der::oid, {id}), parameters});
}

TEST_F(KeyFiles, GmSslsDerivationIsKnownAndOthersAreNamed) {
  // The openssl program derives the key and encrypts. Only the framing is made here.
  const Bytes salt(16, 1);
  const Bytes iv(16, 2);
  write_text(dir / "key.der", text_of(read_blocks(bytes_of(key.pem())).at(0).der));
  openssl("kdf -binary -out derived -keylen 16 -kdfopt digest:SM3 -kdfopt pass:secret -kdfopt iter:9 -kdfopt",
          {"hexsalt:" + to_hex(salt), "PBKDF2"});
  openssl("enc -sm4-cbc -in key.der -out sealed", {"-K", to_hex(read_file(dir / "derived")), "-iv", to_hex(iv)});
  const auto read = [&](const Oid& prf, std::uint64_t rounds) {
    const Bytes pbkdf2 = der::encode(der::sequence, {der::encode(der::octet_string, {salt}),
                                                     der::encode_unsigned(rounds), algorithm_identifier_of(prf)});
    const Bytes pbes2 = der::encode(
        der::sequence, {algorithm_identifier_of(Oid("1.2.840.113549.1.5.12"), pbkdf2),
                        algorithm_identifier_of(Oid("1.2.156.10197.1.104.2"), der::encode(der::octet_string, {iv}))});
    const Bytes file = der::encode(der::sequence, {algorithm_identifier_of(Oid("1.2.840.113549.1.5.13"), pbes2),
                                                   der::encode(der::octet_string, {read_file(dir / "sealed")})});
    return PrivateKey::read(file, [] { return "secret"; }).public_key();
  };
  constexpr Oid hmac_sm3("1.2.156.10197.1.401.2");
  EXPECT_TRUE(read(hmac_sm3, 9) == key.public_key());
  EXPECT_ERROR(read(Oid("2.999.1"), 9), unsupported, "over the PRF 2.999.1, which is not supported");
  EXPECT_ERROR(read(hmac_sm3, max_derivation_rounds + 1), malformed, "rounds of key derivation, which is the limit");
}

TEST_F(KeyFiles, Pkcs7MayBeBerOrUnderTheGmOid) {
  const Certificate root = certificate();
  const Bytes signed_data = concat(
      {from_hex("a08030800201013100308006092a864886f70d0107010000a080"), root.der(), from_hex("00003100000000000000")});
  for (const char* type : {"308006092a864886f70d010702", "3080060a2a811ccf550601040202"}) {
    const Bytes bundle = concat({from_hex(type), signed_data});
    EXPECT_TRUE(Certificate::read(bundle) == root);
    EXPECT_TRUE(Certificate::read(bytes_of(to_pem("PKCS7", bundle))) == root);
  }
  const Bytes indefinite = concat({from_hex("3080"), der::contents(root.der(), der::sequence, "it"), Bytes(2)});
  EXPECT_ERROR(Certificate::read(indefinite), malformed, "BER of indefinite length");
}

TEST(Keys, EarlierLatticeWrappingsGiveTheSameKey) {
  for (const char* name : {"ml-dsa-44", "ml-dsa-65", "ml-dsa-87", "ml-kem-512", "ml-kem-768", "ml-kem-1024"}) {
    SCOPED_TRACE(name);
    const PrivateKey key = PrivateKey::generate(name);
    const auto part = [&](const char* parameter) {
      Bytes value(5000);
      std::size_t size = 0;
      EXPECT_EQ(EVP_PKEY_get_octet_string_param(key.handle(), parameter, value.data(), value.size(), &size), 1);
      value.resize(size);
      return value;
    };
    const Bytes seed = part("seed");
    const Bytes expanded = part("priv");
    const auto octets = [](ByteView value) { return der::encode(der::octet_string, {value}); };
    const auto read = [&](ByteView wrapping, ByteView public_field = {}) {
      const Bytes version = der::encode_unsigned(public_field.empty() ? 0U : 1U);
      const Bytes identifier = algorithm_identifier_of(key_algorithm(name).oid);
      return PrivateKey::read(der::encode(der::sequence, {version, identifier, octets(wrapping), public_field}))
          .public_key();
    };
    const Bytes with_public = concat({expanded, key.public_key().raw()});
    const Bytes tagged = der::encode(der::context_primitive(1), {expanded});
    for (const Bytes& wrapping :
         {seed, octets(seed), expanded, with_public, octets(with_public), tagged,
          der::encode(der::sequence, {octets(seed)}), der::encode(der::sequence, {octets(seed), tagged})}) {
      EXPECT_TRUE(read(wrapping) == key.public_key()) << wrapping.size();
    }
    const Bytes public_field = der::encode(der::context_primitive(1), {Bytes{0}, key.public_key().raw()});
    EXPECT_TRUE(read(octets(seed), public_field) == key.public_key());
    EXPECT_ERROR(read(der::encode(der::sequence, {octets(Bytes(seed.size(), 1)), tagged})), malformed, "do not agree");
    EXPECT_ERROR(read(concat({expanded, Bytes(key.public_key().raw().size(), 1)})), malformed, "do not agree");
    EXPECT_ERROR(read(Bytes(33, 0xff)), unsupported, "encoding, of 33 bytes, is not supported");
  }
}

}  // namespace
}  // namespace hybridpki::test
