// What features keep for themselves, held by the RIB without knowing what it is.
#pragma once

#include <absl/container/btree_map.h>

#include <array>
#include <atomic>
#include <memory>
#include <optional>

namespace braid {

struct Part {
  virtual ~Part() = default;
  /// The draft has begun to forward.
  virtual void publish() {}
};

/// One part of each type, made when it is first asked for. Two threads may use two parts at once.
class Parts {
 public:
  template <class Type>
  Type& get() const {
    static const size_t kPlace = next_place();
    std::unique_ptr<Part>& part = parts_.at(kPlace);
    if (!part) part = std::make_unique<Type>();
    return static_cast<Type&>(*part);
  }

  void publish() {
    for (const std::unique_ptr<Part>& part : parts_) {
      if (part) part->publish();
    }
  }

 private:
  static size_t next_place() {
    static std::atomic<size_t> taken = 0;
    return taken++;
  }

  mutable std::array<std::unique_ptr<Part>, 64> parts_;
};

/// Reports are answered while a batch is drafted, and go by what forwards.
enum class Version : uint8_t { kDraft, kPublished };

/// What has been installed, by name, in both versions.
template <class Name, class Value>
class Installed : public Part {
 public:
  /// It is made if there is none. The reference holds until the next edit.
  Value& edit(const Name& name) {
    const Value* now = find(name, Version::kDraft);
    if (!published_.contains(name))
      published_[name] = now == nullptr ? std::nullopt : std::optional(*now);
    return draft_[name];
  }
  Value erase(const Name& name) {
    Value value = std::move(edit(name));
    draft_.erase(name);
    return value;
  }

  const Value* find(const Name& name, Version version) const {
    const auto old = version == Version::kDraft ? published_.end() : published_.find(name);
    if (old != published_.end()) {
      const std::optional<Value>& value = old->second;
      return value ? &*value : nullptr;
    }
    const auto found = draft_.find(name);
    return found == draft_.end() ? nullptr : &found->second;
  }
  const Value& drafted(const Name& name) const { return draft_.at(name); }
  const Value& published(const Name& name) const { return *find(name, Version::kPublished); }

  const absl::btree_map<Name, Value>& draft() const { return draft_; }
  /// Calls `visit(name, value)`, in no order.
  template <class Visit>
  void for_each_published(Visit visit) const {
    for (const auto& [name, value] : draft_) {
      if (!published_.contains(name)) visit(name, value);
    }
    for (const auto& [name, value] : published_) {
      if (value) visit(name, *value);
    }
  }

  void publish() override { published_.clear(); }

 private:
  absl::btree_map<Name, Value> draft_;
  absl::btree_map<Name, std::optional<Value>> published_;  // where the draft may differ
};

}  // namespace braid
