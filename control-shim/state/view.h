#pragma once

#include <fmt/core.h>

#include "common/nearest.h"
#include "control-shim/state/batch.h"
#include "control-shim/state/objects.h"

namespace braid {

/// The objects as they will be once a batch is applied.
class View {
 public:
  View(const Objects& objects, const Batch& batch) : objects_(objects), batch_(batch) {}

  const v1::Node& node() const { return batch_.node ? *batch_.node : objects_.node; }
  const std::vector<v1::Port>& ports() const { return objects_.ports; }

  template <class Kind>
  const Packed* find(const typename Kind::Key& key) const {
    if (const auto change = batch_.of<Kind>().find(key); change != batch_.of<Kind>().end()) {
      return change->second.deletes() ? nullptr : &change->second.object;
    }
    const auto stored = objects_.of<Kind>().find(key);
    return stored == objects_.of<Kind>().end() ? nullptr : &stored->second;
  }

  bool is_first() const { return batch_.is_first; }

  template <class Kind>
  std::optional<typename Kind::Message> get(const typename Kind::Key& key) const {
    const Packed* packed = find<Kind>(key);
    return packed == nullptr ? std::nullopt : std::optional(unpack<Kind>(*packed));
  }

  /// The object, or a Problem that names `field`.
  template <class Kind>
  const Packed& require(std::string_view field, const std::string& name) const {
    if (const Packed* object = find<Kind>(name)) return *object;
    if (objects_.of<Kind>().contains(name)) {
      throw Problem(std::string(field), fmt::format("the batch deletes {}", title<Kind>(name)),
                    Problem::Kind::kConflict);
    }
    Nearest nearest(name);
    const auto consider = [&](const auto& all) {
      for (const auto& [other, ignored] : all) {
        if (find<Kind>(other) != nullptr) nearest.consider(other);
      }
    };
    consider(objects_.of<Kind>());
    consider(batch_.of<Kind>());
    throw Problem(std::string(field),
                  fmt::format("there is no {}{}", title<Kind>(name), nearest.hint()));
  }

  enum class Part : uint8_t { kUntouched, kPut };

  /// Calls `check(object)` and names the object in any problem.
  template <class Kind, class Check>
  void for_each(Part part, Check check) const {
    Unpacker<Kind> unpacked;
    const auto visit = [&](const typename Kind::Key& key, uint32_t index, const Packed& packed) {
      check_object<Kind>(key, index, [&] { check(unpacked(packed)); });
    };
    if (part == Part::kUntouched) {
      for (const auto& [key, packed] : objects_.of<Kind>()) {
        if (!batch_.of<Kind>().contains(key)) visit(key, Change::kNotPut, packed);
      }
      return;
    }
    std::vector<const typename Changes<Kind>::value_type*> in_order;
    for (const auto& entry : batch_.of<Kind>()) {
      if (!entry.second.deletes()) in_order.push_back(&entry);
    }
    std::ranges::sort(in_order, {}, [](const auto* entry) { return entry->second.index; });
    for (const auto* entry : in_order)
      visit(entry->first, entry->second.index, entry->second.object);
  }

  template <class Kind, class Check>
  void for_each(Check check) const {
    for (const Part part : {Part::kUntouched, Part::kPut}) for_each<Kind>(part, check);
  }

 private:
  const Objects& objects_;
  const Batch& batch_;
};

}  // namespace braid
