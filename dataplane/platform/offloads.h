// Linux's offloads that spoil the frames which Braid reads from one of its interfaces.
#pragma once

#include <string>
#include <vector>

namespace braid {

struct HarmfulOffload {
  std::string text;
  std::string command;  // that switches it off
};

/// A packet socket also gets the frames that Linux has merged, which XDP does not.
std::vector<HarmfulOffload> harmful_offloads(const std::string& interface, bool is_packet_socket);

/// Then neither XDP nor Braid sees a frame's VLAN.
bool strips_vlan_tags(const std::string& interface);

}  // namespace braid
