#pragma once

#include "rib/model/state.h"
#include "rib/transactions/batch.h"

namespace braid {

/// Ends a check that has come upon a refused object, whose own problem says enough.
struct LeansOnRefused : std::exception {};

/// The objects as they will be once a batch is applied.
class View {
 public:
  const Settings& settings() const { return *settings_; }
  const v1::Node& node() const { return settings_->node; }
  const std::vector<v1::Port>& ports() const { return settings_->ports; }
  const Owners& owners() const { return owners_; }
  bool is_first() const { return batch_.is_first; }
  /// Whether the object that is checked is given by this batch or the file, and not checked again
  /// or brought by the store.
  bool checks_new() const { return in_hand_is_new_; }
  /// Whether the store has brought it. A start must not fail over what was once acknowledged.
  bool checks_stored() const { return is_first() && !in_hand_is_new_; }
  /// As they are until then.
  const Objects& before() const { return state_.objects; }

  /// Any owner's.
  const Packed* find(const Kind& kind, const Key& key) const;
  template <class Object>
  std::optional<Object> get(const KindOf<Object>& kind, const Key& key) const {
    const Packed* packed = find(kind, key);
    return packed == nullptr ? std::nullopt : std::optional(kind.unpack(*packed));
  }
  /// The object, or a Problem that names `field`.
  const Packed& require(const Kind& kind, std::string_view field, const std::string& name) const;

  /// An empty name needs nothing.
  void require_if_named(const Kind& kind, std::string_view field, const std::string& name) const {
    if (!name.empty()) require(kind, field, name);
  }

  /// While an object is checked: the claims of those that were there before it, so that the
  /// newcomer gets the blame.
  struct Claim {
    explicit operator bool() const { return holder != nullptr; }
    std::string title() const { return kind_of(*holder).title_of(*holder); }

    std::string topic;
    const Packed* holder = nullptr;
  };
  Claim claim_on(const Index& index, const std::string& topic) const;
  Claim claim_from(const Index& index, const std::string& topic) const;
  Claim claim_below(const Index& index, const std::string& topic) const;

 protected:
  View(State& state, Batch batch)
      : state_(state), batch_(std::move(batch)), index_(state.relations) {}

  Claim by_another(const Marks::value_type& claim) const;

  State& state_;
  Batch batch_;
  IndexUpdate index_;
  std::shared_ptr<const Settings> settings_ = state_.objects.settings;
  Owners owners_ = state_.objects.owners;
  const void* in_hand_ = nullptr;  // the address of the object that is checked
  bool in_hand_is_new_ = false;
};

}  // namespace braid
