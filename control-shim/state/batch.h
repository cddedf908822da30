#pragma once

#include <optional>
#include <vector>

#include "braid/v1/braid.pb.h"
#include "control-shim/state/kinds.h"
#include "control-shim/tunnels/secrets.h"

namespace braid {

struct Change {
  static constexpr uint32_t kNotPut = UINT32_MAX;
  static constexpr uint32_t kNotListed =
      UINT32_MAX - 1;  // put by the node itself, or from its store

  Packed object;
  uint32_t index = kNotPut;  // in the batch's list of this kind
  bool particular = false;
  bool renewed = false;  // it has other keys, even if the object is the same

  bool deletes() const { return index == kNotPut; }
};

/// Orders controllers. 0 is lower than any.
using Election = std::pair<uint64_t, uint64_t>;

inline Election election_of(const v1::ElectionId& id) { return {id.high(), id.low()}; }
inline v1::ElectionId describe(const Election& election) {
  v1::ElectionId id;
  id.set_high(election.first);
  id.set_low(election.second);
  return id;
}

template <class Kind>
struct Changes : absl::btree_map<typename Kind::Key, Change> {
  uint32_t puts = 0;
};

/// A batch as it arrives. Each object has passed the checks that need no other object.
struct Batch {
  static constexpr size_t kMaxBytes = size_t{1} << 30;

  /// Both throw a Problem.
  void add(const v1::ApplyRequest& request);
  void put(const v1::Config& config);

  template <class Kind>
  Changes<Kind>& of() {
    return std::get<Changes<Kind>>(changes);
  }
  template <class Kind>
  const Changes<Kind>& of() const {
    return std::get<Changes<Kind>>(changes);
  }

  std::optional<v1::Node> node;
  std::optional<v1::Runtime> runtime;
  std::vector<v1::Port> ports;
  PerKind<Changes> changes;
  Secrets secrets;
  bool replace = false;
  bool dry_run = false;
  bool is_first = false;  // of this start: the file, with the store laid over it
  std::optional<Election> election;
  size_t bytes = 0;
};

/// A newer version's field or enum value must not be taken and then ignored. Throws a Problem.
void refuse_unknown(const google::protobuf::Message& message);
/// The same without the messages in it.
void refuse_unknown_here(const google::protobuf::Message& message);

/// Runs a check and names the object in any problem. `index` is its place in the batch.
template <class Kind, class Check>
void check_object(const typename Kind::Key& key, uint32_t index, Check check) {
  try {
    check();
  } catch (Problem& problem) {
    problem.of(title<Kind>(key), index >= Change::kNotListed ? "" : indexed(Kind::kList, index));
    throw;
  }
}

/// The same for the node and the runtime.
template <class Check>
void check_singleton(const char* name, Check check) {
  try {
    check();
  } catch (Problem& problem) {
    problem.of(name, name);
    throw;
  }
}

/// Ports come and go with the daemon only, so they are no kind; they are named like one.
struct PortNaming {
  using Key = std::string;
  static constexpr std::string_view kName = "port";
  static constexpr std::string_view kList = "ports";
};

}  // namespace braid
