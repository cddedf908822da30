#pragma once

#include "client/channel.h"
#include "client/owner.h"

namespace braid::rsvp {

struct SpeakerOptions {
  std::string file;
  std::string socket;
  std::string target = default_socket();
  Security security;
  ActingOwner owner{"rsvp"};
  std::string metrics;
};

/// Until a signal ends the process. The node and the neighbours keep what they have been told.
[[noreturn]] void run_speaker(SpeakerOptions options);

}  // namespace braid::rsvp
