#include "fuzz/targets.hpp"
#include "hybridpki/hybrid/inspect.hpp"
#include "support/files.hpp"

namespace hybridpki::fuzz {
namespace {

std::vector<Bytes> vectors_ending(std::string_view suffix) {
  std::vector<Bytes> files;
  for (const auto& file : std::filesystem::recursive_directory_iterator(test::vector_file(""))) {
    if (file.path().string().ends_with(suffix)) files.push_back(read_file(file.path()));
  }
  return files;
}

std::vector<Bytes> with_der(const std::vector<Bytes>& files) {
  std::vector<Bytes> seeds{files.at(0)};
  for (const Bytes& file : files) seeds.push_back(read_blocks(file).front().der);
  return seeds;
}

void cut_certificate(ByteView input) {
  const Bytes der = read_blocks(input).front().der;
  const SignedView envelope = SignedView::parse(der, "certificate");
  invariant(envelope.encode() == der);
  const Tbs tbs = Tbs::parse(envelope.body);
  invariant(Tbs::parse(tbs.encode()).encode() == tbs.encode());
  if (const std::optional<HybridExtensions> hybrid = HybridExtensions::read(tbs.extensions)) {
    invariant(template_of(tbs, hybrid->form).size() <= envelope.body.size());
  }
  inspect(der);
}

void read_sidecar(ByteView input) {
  const Sidecar sidecar = Sidecar::read(input);
  invariant(Sidecar::read(bytes_of(sidecar.published())).document() == sidecar.document());
  sidecar.commits_to(sidecar.root);
  describe(sidecar);
}

std::vector<Bytes> sidecar_seeds() {
  std::vector<Bytes> seeds = vectors_ending("cert.sidecar");
  // Short leaves put more of the mutations on the structure.
  Sidecar small = Sidecar::read(read_file(test::vector_file("ct-sm/cert.sidecar")));
  seeds.push_back(to_bytes(bytes_of(small.document())));
  small.leaves = SidecarLeaves::of({load(test::vector_file("ct-sm/log.pub.pem"), PublicKey::read)},
                                   signature_algorithm("SM3withSM2"));
  seeds.push_back(to_bytes(bytes_of(small.document())));
  return seeds;
}

void read_request(ByteView input) {
  const Csr csr = Csr::read(input);
  for (const AltName& name : csr.alt_names()) {
    if (name.well_formed()) invariant(decode_alt_names(encode_alt_names({name})) == std::vector{name});
  }
  // The attributes are read here directly, since a changed request fails its signature before they are reached.
  describe(csr);
  const std::optional<PqKeys> keys = requested_pq_keys(csr);
  try {
    invariant(!keys || !detail::check_proof(detail::kem_statement, csr, keys->signature, {}));
  } catch (const RequestError&) {  // No proof is over an empty binding.
  }
}

/// Setting Base64 aside must change nothing that the parser would have said.
void read_json(ByteView input) { invariant(parse_json(text_of(input)) == Json::parse(text_of(input), nullptr, false)); }

std::vector<Bytes> json_seeds() {
  const std::string run(40, 'A');
  return {to_bytes(
      bytes_of(cat(R"({")", run, R"(":["\n)", run, R"(\u0041)", run, R"(\\u)", run, R"(\/)", run, R"(", 1e5]})")))};
}

void read_key_file(ByteView input) {
  for (const PemBlock& block : read_blocks(input)) invariant(block.der.size() <= input.size());
  PrivateKey::read(input, [] { return "fuzz"; });
}

/// One round of derivation keeps each run quick.
std::vector<Bytes> key_file_seeds() {
  const PrivateKey key = PrivateKey::generate("ecdsa-p256");
  const openssl::Owner<PKCS12, PKCS12_free> unsigned_store(
      PKCS12_create("fuzz", "key", key.handle(), nullptr, nullptr, NID_aes_128_cbc, NID_aes_128_cbc, 1, -1, 0));
  const std::string traditional = openssl::capture([&](BIO* out) {
    PEM_write_bio_PrivateKey_traditional(out, key.handle(), EVP_aes_128_cbc(), bytes_of("fuzz").data(), 4, nullptr,
                                         nullptr);
  });
  const Bytes wrapped_seed = der::encode(der::octet_string, {Bytes(32, 7)});
  const Bytes identifier = der::encode(der::sequence, {der::encode(der::oid, {key_algorithm("ml-dsa-44").oid})});
  return {openssl::encode(i2d_PKCS12, unsigned_store.get()), to_bytes(bytes_of(traditional)),
          to_bytes(bytes_of(to_base64(bytes_of(key.pem())))), detail::encode_key_info(identifier, wrapped_seed)};
}

/// Whatever a person types. A PIN never survives.
void read_typed(ByteView input) {
  const std::string uri = without_pin(cat("pkcs11:", text_of(input)));
  for (const char* start : {";pin-value=", "?pin-value=", "&pin-value="})
    invariant(uri.find(start) == std::string::npos);
  if (input.size() > 11) {
    invariant(parse_typed_time(text_of(input)) <= latest_time);
  } else {
    invariant(parse_duration(text_of(input)).count() >= 0);
  }
}

std::vector<Bytes> typed_seeds() {
  std::vector<Bytes> seeds;
  for (const char* text : {"90d", "notAfter=Dec 19 01:24:16 2026 GMT", "261219012416Z"}) {
    seeds.push_back(to_bytes(bytes_of(text)));
  }
  return seeds;
}

/// The first byte chooses the structure.
void read_ct(ByteView input) {
  if (input.empty()) return;
  const ByteView rest = input.subspan(1);
  switch (input[0] % 6) {
    case 0: return invariant(equal(ct::Sct::decode(rest).encode(), rest));
    case 1: return invariant(equal(ct::encode_sct_list(ct::decode_sct_list(rest)), rest));
    case 2: {
      const auto leaf = ct::TimestampedEntry::decode_leaf(rest);
      return invariant(!leaf || equal(leaf->encode_leaf(), rest));
    }
    case 3: return invariant(equal(ct::EntryChain::decode(rest, ct::EntryType::precert).encode(), rest));
    case 4: ct::read_tree_head(rest); return;
    default: ct::read_sct(rest);
  }
}

std::vector<Bytes> ct_seeds() {
  const Bytes sct = vectors_ending("sct.bin").at(0);
  const auto text = [](ByteView bytes) { return std::string(text_of(bytes)); };
  const ct::Sct decoded = ct::Sct::decode(sct);
  return numbered({text(sct), text(ct::encode_sct_list({decoded, decoded})),
                   text(decoded.leaf({ct::EntryType::precert, sct})), text(ct::EntryChain{sct, {sct, sct}}.encode()),
                   text(vectors_ending("sth.json").at(0)), dump_json(ct::as_json(decoded))});
}

}  // namespace

std::vector<Target> core_targets() {
  return {{"der", cut_certificate, [] { return with_der(vectors_ending("cert.pem")); }},
          {"sidecar", read_sidecar, sidecar_seeds},
          {"csr", read_request, [] { return with_der(vectors_ending(".csr")); }},
          {"ct", read_ct, ct_seeds},
          {"json", read_json, json_seeds},
          {"key", read_key_file, key_file_seeds},
          {"typed", read_typed, typed_seeds}};
}

}  // namespace hybridpki::fuzz
