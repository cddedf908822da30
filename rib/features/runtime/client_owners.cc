#include "rib/features/runtime/client_owners.h"

#include <set>

#include "common/problem.h"

namespace braid {
namespace {

void check_owners_of(const v1::ClientOwners& held) {
  if (held.owners().empty())
    throw Problem("owners", "it is empty; a client that may not write belongs in read_only");
  require_at_most("owners", held.owners_size(), 256);
  std::set<std::string> owners;
  check_each("owners", held.owners(), [&](const std::string& owner) {
    if (owner.empty()) throw Problem("", "it is empty; the default owner is \"default\"");
    check_owner("", owner);
    if (!owners.insert(owner).second) throw Problem("", "it is given twice");
  });
}

}  // namespace

void check_client_owners(const v1::Tls& tls) {
  std::set<std::string> clients;
  check_each("owners", tls.owners(), [&](const v1::ClientOwners& held) {
    if (held.client().empty()) throw Problem("client", "it is missing");
    // Or a slip in the name would leave the real client free to act as any owner.
    if (std::ranges::count(tls.read_write(), held.client()) == 0)
      throw Problem("client", quote(held.client()) + " is not in read_write");
    if (!clients.insert(held.client()).second) throw Problem("client", "it is given twice");
    check_owners_of(held);
  });
}

}  // namespace braid
