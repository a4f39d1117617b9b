#include "hybridpki/mtc/proof.hpp"

#include "hybridpki/ct/wire.hpp"
#include "hybridpki/mtc/entry.hpp"

namespace hybridpki::mtc {
namespace {

constexpr std::size_t uint48_width = 6;

}  // namespace

Proof Proof::decode(ByteView signature_value, Draft draft) {
  using ct::wire::Empty;
  ct::wire::Reader fields(signature_value, "Merkle Tree proof");
  Proof proof;
  proof.extensions = to_bytes(fields.vector(2, Empty::allowed));
  check_entry_extensions(proof.extensions);
  proof.subtree.start = fields.number<std::uint64_t>(uint48_width);
  proof.subtree.end = fields.number<std::uint64_t>(uint48_width);
  for (ct::wire::Reader hashes(fields.vector(2, Empty::allowed), "inclusion proof"); !hashes.empty();) {
    proof.inclusion.push_back(hashes.digest());
  }
  proof.cosignatures = decode_cosignatures(fields.rest(), draft);
  return proof;
}

Bytes Proof::encode(Draft draft) const {
  using ct::wire::Empty;
  if (subtree.start > max_log_size || subtree.end > max_log_size) {
    throw Error(Errc::invalid_argument, cat("the subtree ", to_string(subtree), " is past the largest log"));
  }
  check_entry_extensions(extensions);
  Bytes out;
  ct::wire::append_vector(out, extensions, 2, Empty::allowed);
  append_big_endian(out, subtree.start, uint48_width);
  append_big_endian(out, subtree.end, uint48_width);
  Bytes hashes;
  for (const Digest& node : inclusion) append(hashes, node);
  ct::wire::append_vector(out, hashes, 2, Empty::allowed);
  append(out, encode_cosignatures(cosignatures, draft));
  return out;
}

}  // namespace hybridpki::mtc
