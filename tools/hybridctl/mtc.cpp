#include "command.hpp"

namespace hybridctl {

void add_mtc(const Command& root) {
  const Command group = root.group("mtc", "Merkle Tree Certificates, which are experimental");
  add_mtc_ca(group);
  add_mtc_landmarks(group);
}

}  // namespace hybridctl
