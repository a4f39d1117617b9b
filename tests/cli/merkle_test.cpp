#include "support/shell.hpp"

namespace hybridpki::test {
namespace {

using MerkleCli = Shell;

TEST_F(MerkleCli, AgreesWithTheOpensslProgramOnOneLeaf) {
  write_text(dir / "leaves", "abc\nmore\n");
  write_text(dir / "prefixed", std::string_view("\0abc", 4));
  for (const std::string hash : {"sha256", "sm3"}) {
    EXPECT_EQ(trim(ctl(0, "merkle root leaves --size 1", {"--hash", hash}).out),
              expect(0, linked_openssl({"dgst", "-r", "-" + hash, "prefixed"})).out.substr(0, 64));
  }
}

TEST_F(MerkleCli, ProofsVerifyOnlyAgainstTheirRoot) {
  write_text(dir / "leaves", "0\n1\n2\n3\n4\n5\n6");
  const std::string root = json(0, "merkle root --hash sm3 leaves")["root"];
  const std::string earlier = json(0, "merkle root --hash sm3 leaves --size 3")["root"];
  write_text(dir / "path", ctl(0, "merkle prove --hash sm3 leaves --index 4").out);
  write_text(dir / "growth", ctl(0, "merkle consistency --hash sm3 leaves --first 3").out);
  ctl(0, "merkle verify --hash sm3 path", {"--root", root});
  ctl(1, "merkle verify --hash sm3 path", {"--root", earlier});
  ctl(0, "merkle verify --hash sm3 growth", {"--root", root, "--first-root", earlier});
  ctl(1, "merkle verify --hash sm3 growth", {"--root", root, "--first-root", root});
  EXPECT_THAT(ctl(2, "merkle prove leaves --index 7").err, HasSubstr("only 7"));
  EXPECT_THAT(expect(2, Arguments{"HYBRIDPKI_HASH_KERNEL=x"} + hybridctl(words("merkle root leaves"))).err,
              HasSubstr("avx2"));
}

TEST_F(MerkleCli, AProofVerifiesOnlyForItsLeaf) {
  write_text(dir / "leaves", "ann\n\nbob\n");
  write_text(dir / "line", "bob\n");
  write_text(dir / "path", ctl(0, "merkle prove leaves --index 2").out);
  write_text(dir / "blank", ctl(0, "merkle prove leaves --index 1").out);
  write_text(dir / "growth", ctl(0, "merkle consistency leaves --first 2").out);
  ctl(0, "merkle verify path --leaf bob");
  ctl(0, "merkle verify --leaf bob path");
  ctl(0, "merkle verify path --leaf-file line");
  ctl(1, "merkle verify path --leaf ann");
  ctl(1, "merkle verify blank --leaf-file line");
  EXPECT_THAT(ctl(2, "merkle verify growth --leaf bob").err, HasSubstr("a consistency proof is about no leaf"));
}

}  // namespace
}  // namespace hybridpki::test
