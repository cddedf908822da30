#pragma once

#include <optional>
#include <vector>

#include "braid/v1/braid.pb.h"
#include "control-shim/state/kinds.h"

namespace braid {

struct Change {
  static constexpr uint32_t kNotPut = UINT32_MAX;

  Packed object;
  uint32_t index = kNotPut;  // in the batch's list of this kind
  bool particular = false;

  bool deletes() const { return index == kNotPut; }
};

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
  bool replace = false;
  bool dry_run = false;
  size_t bytes = 0;
};

/// Runs a check and names the object in any problem. `index` is its place in the batch.
template <class Kind, class Check>
void check_object(const typename Kind::Key& key, uint32_t index, Check check) {
  try {
    check();
  } catch (Problem& problem) {
    problem.of(title<Kind>(key), index == Change::kNotPut ? "" : indexed(Kind::kList, index));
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
