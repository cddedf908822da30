#pragma once

#include <map>
#include <memory>
#include <set>

#include "braid/v1/config.pb.h"

namespace braid::frr {

/// In an order in which each can be put after those before it.
enum class Kind : uint8_t { kVrf, kInterface, kLink, kBackupGroup, kGroup, kPseudowire };

struct Object;
/// The node has an object for as long as something holds it.
using Held = std::shared_ptr<Object>;

struct Object {
  Kind kind{};
  std::string name;
  v1::Config config;  // with this object alone
  std::vector<Held> uses;
  std::string refusal;  // the node's, of `config`

  std::string title() const;
  void add_key(v1::ObjectKeys& keys) const;
};

/// The named objects that the node should have.
class Objects {
 public:
  /// Makes it, or changes the one with that name.
  Held hold(Kind kind, const std::string& name, v1::Config config, std::vector<Held> uses = {});

  bool has(Kind kind, const std::string& name) const { return all_.contains({kind, name}); }
  size_t count(Kind kind) const { return counts_[static_cast<size_t>(kind)]; }
  const std::map<std::pair<Kind, std::string>, Held>& all() const { return all_; }

  /// Has it put again.
  void touch(const Object& object) { changed_.emplace(object.kind, object.name); }
  std::vector<Held> take_changed();
  /// Forgets those of these kinds that nothing holds, and returns them in an order in which each
  /// can be deleted.
  std::vector<Object> take_unheld(std::initializer_list<Kind> kinds);

 private:
  std::map<std::pair<Kind, std::string>, Held> all_;
  std::set<std::pair<Kind, std::string>> changed_;
  std::array<size_t, static_cast<size_t>(Kind::kPseudowire) + 1> counts_{};
};

}  // namespace braid::frr
