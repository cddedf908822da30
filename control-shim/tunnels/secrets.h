// Keys live beside their tunnels and never in them, so that no dump, store or event can hold one.
#pragma once

#include <cstring>
#include <map>
#include <string>
#include <vector>

#include "braid/v1/config.pb.h"

namespace braid {

struct Secret {
  explicit Secret(std::vector<uint8_t> given) : bytes(std::move(given)) {}
  ~Secret() { explicit_bzero(bytes.data(), bytes.size()); }
  Secret(const Secret&) = default;
  Secret& operator=(const Secret&) = delete;

  bool operator==(const Secret&) const = default;

  std::vector<uint8_t> bytes;
};

/// By whether the association is inbound, and its SPI.
using TunnelSecrets = std::map<std::pair<bool, uint32_t>, Secret>;
using Secrets = std::map<std::string, TunnelSecrets>;

/// Calls `visit(association, inbound)`.
template <class Visit>
void for_each_association(const v1::Tunnel& tunnel, Visit visit) {
  if (tunnel.esp().has_outbound()) visit(tunnel.esp().outbound(), false);
  for (const v1::SecurityAssociation& association : tunnel.esp().inbound())
    visit(association, true);
}

/// Moves the keys out. Throws a Problem.
TunnelSecrets take_secrets(v1::Tunnel& tunnel);

class View;
struct Objects;
struct Batch;

/// Completes the batch's keys with those that its tunnels keep. Throws a Problem.
void plan_secrets(const View& view, const Objects& objects, Batch& batch);

}  // namespace braid
