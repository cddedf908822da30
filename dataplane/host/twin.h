#pragma once

#include <string>

#include "common/descriptor.h"
#include "dataplane/ports/port.h"

namespace braid {

/// A port's host interface: a TAP device that stays in Linux when the daemon ends, without carrier.
class Twin {
 public:
  /// Throws StartError.
  Twin(PortId id, const Port& port);

  PortId port() const { return port_; }
  const std::string& name() const { return name_; }
  /// It stays the same.
  int descriptor() const { return tap_.get(); }

  void set_carrier(bool present) const;
  /// Makes it anew if it has been deleted, and then returns true.
  bool revive() const;

 private:
  Descriptor open() const;

  PortId port_;
  std::string name_;
  Mac mac_;
  uint16_t mtu_;
  Descriptor tap_;
};

}  // namespace braid
