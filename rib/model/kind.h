// What the RIB asks of a kind of object. A new one is a folder in features/ with a class that
// derives from KindOf or NamedKind, and a line in features/kinds.cc.
#pragma once

#include <absl/functional/function_ref.h>

#include <array>
#include <span>

#include "braid/v1/braid.pb.h"
#include "common/problem.h"
#include "rib/model/key.h"
#include "rib/model/packed.h"

namespace braid {

struct Aftermath;
struct Batch;
struct Objects;
class Plan;
class Relations;
struct State;
class View;

/// A space of topics that objects count, watch or claim. It is known by its address. A kind is the
/// index of its objects' names.
struct Index {};

enum class Holding : uint8_t {
  kExclusive,  // one owner has the key, and any may refer to it
  kRanked,     // each owner can have the key, and the lowest preference forwards
  kSetting,    // only the default owner can have it, and no `replace` deletes it
  kDerived,    // plans make it, and the API does not show it
};

inline constexpr size_t kMaxKinds = 32;
inline constexpr uint32_t kFirstDerivedNumber = 1001;
template <class Value>
using PerKind = std::array<Value, kMaxKinds>;

struct KindFacts {
  std::string_view name;
  uint32_t number = 0;  // of its field in Config and ObjectKeys, and in the store
  std::string_view key_field = "name";
  size_t limit = SIZE_MAX;
  Holding holding = Holding::kExclusive;
};

/// Kinds have no state; that is in `State::parts`. Every check throws a Problem with the field.
class Kind : public Index, public KindFacts {
 public:
  using TakeKey = absl::FunctionRef<void(const Key&)>;

  constexpr explicit Kind(const KindFacts& facts) : KindFacts(facts) {}

  uint8_t id() const {
    return number < kFirstDerivedNumber ? number : kMaxKinds - 1 - (number - kFirstDerivedNumber);
  }
  bool is_owned() const { return holding == Holding::kExclusive || holding == Holding::kRanked; }
  /// Null for a derived kind.
  const google::protobuf::FieldDescriptor* field() const {
    return v1::Config::descriptor()->FindFieldByNumber(static_cast<int>(number));
  }
  /// Such as `link "east"`.
  std::string title(const Key& key) const;
  std::string title_of(const Packed& object) const;
  Packed pack(const Message& object) const { return {id(), object}; }

  virtual std::unique_ptr<Message> make() const = 0;
  virtual Key key_of(const Message& object) const = 0;
  virtual std::string key_text(const Key& key) const = 0;
  /// Between its keys and their form in the API.
  virtual void read_keys(const v1::ObjectKeys& keys, TakeKey take) const = 0;
  virtual void write_key(const Key& key, v1::ObjectKeys& keys) const = 0;
  virtual void check_key(const Key& /*deleted*/) const {}

  // KindOf gives these four their types.
  virtual void admit(Message& object, Batch& batch) const = 0;
  virtual void relate_any(const Message& object, Relations& relations) const = 0;
  virtual void check_any_in(const View& view, const Message& object) const = 0;
  virtual void install_any(State& state, const Message& object) const = 0;

  virtual void remove(State& state, const Key& key) const = 0;
  virtual void report(const State& state, const v1::CountersRequest& request,
                      v1::Counters& counters) const = 0;

  // The rest is for a kind whose objects do not stand each by itself, in the order of a batch.

  /// Whether `replace` or a resynchronisation deletes it if it is left out.
  virtual bool is_swept(Plan& /*plan*/, const Key& /*key*/) const { return true; }
  /// A derived object that goes when this one does.
  virtual const Packed* companion(const Objects& /*objects*/, const Key& /*key*/) const {
    return nullptr;
  }
  /// Completes the plan's changes, once those of the earlier kinds are complete.
  virtual void expand(Plan& /*plan*/) const {}
  /// Checks totals, once every object has been checked.
  virtual void verify(Plan& /*plan*/) const {}
  /// Takes from the machine what a plan that has passed needs, before it is stored. It can still
  /// refuse. `give_back` follows if the plan is not carried out after all.
  virtual void acquire(State& /*state*/, const Plan& /*plan*/) const {}
  virtual void give_back(State& /*state*/, const Plan& /*plan*/) const {}
  /// Gives up what may change hands within the batch, before anything is installed.
  virtual void vacate(State& /*state*/, const Plan& /*plan*/) const {}
  virtual void install_all(State& state, const Plan& plan) const;
  virtual void remove_all(State& state, const Plan& plan) const;
  /// Between batches. True if it has drafted something.
  virtual bool poll(State& /*state*/) const { return false; }
  /// Once a batch, or what was found between batches, forwards.
  virtual void follow(State& /*state*/, const Aftermath& /*aftermath*/) const {}
  /// The events that tell a new watcher how things stand.
  virtual void catch_up(const State& /*state*/, std::vector<v1::Event>& /*events*/) const {}

 protected:
  ~Kind() = default;
};

/// No kind refers to one after it.
std::span<const Kind* const> all_kinds();
/// Null if there is none.
const Kind* kind_numbered(uint32_t number);
const Kind& kind_of(const Packed& object);

template <class Object>
class KindOf : public Kind {
 public:
  using Kind::Kind;

  Object unpack(const Packed& packed) const {
    Object object;
    packed.unpack_into(object);
    return object;
  }

  std::unique_ptr<Message> make() const final { return std::make_unique<Object>(); }
  Key key_of(const Message& object) const final { return key(cast(object)); }
  void admit(Message& object, Batch& /*batch*/) const override {
    check(static_cast<Object&>(object));
  }
  void relate_any(const Message& object, Relations& relations) const final {
    relate(cast(object), relations);
  }
  void check_any_in(const View& view, const Message& object) const final {
    check_in(view, cast(object));
  }
  void install_any(State& state, const Message& object) const final {
    install(state, cast(object));
  }

 protected:
  ~KindOf() = default;

  virtual Key key(const Object& object) const = 0;
  /// The rules that need no other object. They also bring addresses into their canonical form.
  virtual void check(Object& object) const = 0;
  virtual void relate(const Object& object, Relations& relations) const = 0;
  /// The rules that involve other objects. They run again when a watched topic changes.
  virtual void check_in(const View& view, const Object& object) const = 0;
  /// Drafts its table entries, over any that its key has. It cannot refuse.
  virtual void install(State& state, const Object& object) const = 0;

 private:
  static const Object& cast(const Message& object) { return static_cast<const Object&>(object); }
};

void read_names(const Kind& kind, const v1::ObjectKeys& keys, Kind::TakeKey take);
void write_name(const Kind& kind, const Key& key, v1::ObjectKeys& keys);

/// A kind whose key is a name.
template <class Object>
class NamedKind : public KindOf<Object> {
 public:
  using KindOf<Object>::KindOf;

  std::string key_text(const Key& key) const override { return quote(key.bytes()); }
  void read_keys(const v1::ObjectKeys& keys, Kind::TakeKey take) const final {
    read_names(*this, keys, take);
  }
  void write_key(const Key& key, v1::ObjectKeys& keys) const final { write_name(*this, key, keys); }
  void check_key(const Key& deleted) const final {
    check_stored_name(this->key_field, deleted.bytes());
  }

 protected:
  ~NamedKind() = default;
};

/// A setting of which a node has exactly one.
template <class Object>
class SingleKind : public KindOf<Object> {
 public:
  constexpr SingleKind(std::string_view title, uint32_t field_number)
      : KindOf<Object>({title, field_number, "", 1, Holding::kSetting}) {}

  std::string key_text(const Key& /*key*/) const final { return ""; }
  void read_keys(const v1::ObjectKeys& /*keys*/, Kind::TakeKey /*take*/) const final {}
  void write_key(const Key& /*key*/, v1::ObjectKeys& /*keys*/) const final {}
  void remove(State& /*state*/, const Key& /*key*/) const final {}

 protected:
  ~SingleKind() = default;

  Key key(const Object& /*object*/) const final { return {}; }
  void relate(const Object& /*object*/, Relations& /*relations*/) const final {}
  void check_in(const View& /*view*/, const Object& /*object*/) const final {}
};

/// A kind whose objects plans make, and the API does not show.
template <class Object>
class DerivedKind : public KindOf<Object> {
 public:
  constexpr DerivedKind(std::string_view title, uint32_t store_number)
      : KindOf<Object>({.name = title, .number = store_number, .holding = Holding::kDerived}) {}

  void read_keys(const v1::ObjectKeys& /*keys*/, Kind::TakeKey /*take*/) const final {}
  void write_key(const Key& /*key*/, v1::ObjectKeys& /*keys*/) const final {}
  void report(const State& /*state*/, const v1::CountersRequest& /*request*/,
              v1::Counters& /*counters*/) const final {}

 protected:
  ~DerivedKind() = default;

  void check(Object& /*object*/) const final {}
};

/// For loops: each object takes over the memory of the one of its kind before it.
class Unpacker {
 public:
  const Message& operator()(const Packed& packed) {
    std::unique_ptr<Message>& message = messages_[packed.kind()];
    if (!message) message = kind_of(packed).make();
    packed.unpack_into(*message);
    return *message;
  }

 private:
  PerKind<std::unique_ptr<Message>> messages_;
};

}  // namespace braid
