#include "controllers/frr/objects.h"

namespace braid::frr {

std::string Object::title() const {
  constexpr std::array kWords = {"vrf", "interface", "link", "group", "group", "pseudowire"};
  return kWords.at(static_cast<size_t>(kind)) + (" " + name);
}

void Object::add_key(v1::ObjectKeys& keys) const {
  switch (kind) {
    case Kind::kVrf:
      return keys.add_vrfs(name);
    case Kind::kInterface:
      return keys.add_interfaces(name);
    case Kind::kLink:
      return keys.add_links(name);
    case Kind::kBackupGroup:
    case Kind::kGroup:
      return keys.add_groups(name);
    case Kind::kPseudowire:
      return keys.add_pseudowires(name);
  }
}

Held Objects::hold(Kind kind, const std::string& name, v1::Config config, std::vector<Held> uses) {
  Held& object = all_[{kind, name}];
  if (!object) {
    object = std::make_shared<Object>(Object{kind, name});
    ++counts_[static_cast<size_t>(kind)];
  }
  object->uses = std::move(uses);
  if (object->config.SerializeAsString() != config.SerializeAsString()) {
    object->config = std::move(config);
    touch(*object);
  }
  return object;
}

std::vector<Held> Objects::take_changed() {
  std::vector<Held> changed;
  for (const auto& key : std::exchange(changed_, {})) changed.push_back(all_.at(key));
  return changed;
}

std::vector<Object> Objects::take_unheld(std::initializer_list<Kind> kinds) {
  std::vector<Object> unheld;
  for (const Kind kind : kinds) {
    for (auto each = all_.lower_bound({kind, ""});
         each != all_.end() && each->first.first == kind;) {
      if (each->second.use_count() > 1) {
        ++each;
        continue;
      }
      unheld.push_back({kind, each->first.second});
      changed_.erase(each->first);
      --counts_[static_cast<size_t>(kind)];
      each = all_.erase(each);
    }
  }
  return unheld;
}

}  // namespace braid::frr
