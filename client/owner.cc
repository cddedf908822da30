#include "client/owner.h"

#include <CLI/CLI.hpp>

#include "braid/v1/braid.pb.h"

namespace braid {
namespace {

std::string complaint_about_owner(const std::string& name) {
  // As from a variable that is not set. With --replace, it would delete the default owner's
  // objects.
  if (name.empty()) return "it is empty";
  try {
    check_owner("", name);
    return "";
  } catch (const Problem& problem) {
    return problem.reason();
  }
}

}  // namespace

void ActingOwner::sign(v1::ApplyRequest& request) const {
  if (!is_default_owner(name)) request.set_owner(name);
  if (preference) request.set_preference(*preference);
}

void add_owner_options(CLI::App& app, ActingOwner& owner, const char* help) {
  app.add_option("--owner", owner.name, help)->type_name("NAME")->check(complaint_about_owner);
  app.add_option("--preference", owner.preference,
                 "Of the owner's routes, where the lowest forwards. A new owner has 100")
      ->check(CLI::Range(0U, kMaxOwnerPreference));
}

}  // namespace braid
