#pragma once

#include <mutex>
#include <string>

#include "common/descriptor.h"
#include "dataplane/tables/specs.h"

namespace braid {

/// A port's host interface: a TAP device that stays in Linux when the daemon ends, without carrier.
class Twin {
 public:
  /// Throws StartError.
  Twin(PortId id, std::string name, const Mac& mac, uint16_t mtu);

  const std::string& name() const { return name_; }
  /// It stays the same.
  int descriptor() const { return tap_.get(); }

  void set_carrier(bool present) const;
  /// Throws StartError.
  void change(const Mac& mac, uint16_t mtu);
  /// Makes it anew if it has been deleted, and then returns true.
  bool revive() const;

 private:
  Descriptor open() const;
  void describe_to_linux() const;

  PortId port_;
  std::string name_;
  mutable std::mutex mutex_;  // for these two
  Mac mac_;
  uint16_t mtu_;
  Descriptor tap_;
};

}  // namespace braid
