#pragma once

#include "dataplane/lsp_ping/message.h"
#include "pipelines/burst/burst.h"

namespace braid {

/// Where an echo request would go if its TTL let it, by the workers' own stages.
class Forecast {
 public:
  /// `switched` is the place in `stack` of the label whose route forwards.
  Forecast(const Tables& tables, std::vector<Entry> stack, size_t switched, bool is_ip,
           Bytes packet);

  struct Outcome {
    Cell hop{};                // kNoRoute: it does not leave by that route
    std::vector<Entry> stack;  // the label that was switched has TTL 1
    LinkId link{};             // of a bundle, the component
  };
  // With one value changed, and if `hop` is given, by that next hop.
  Outcome to_address(uint32_t address, Cell hop = Cell::kNoRoute);
  Outcome with_label(size_t place, uint32_t label, Cell hop = Cell::kNoRoute);
  Outcome by_hop(Cell hop) { return run(frame_, hop); }

  enum class Basis : uint8_t { kLabels, kAddresses, kChance };
  /// What decides the next hop of this request.
  Basis basis();

  /// Those that get traffic now.
  std::vector<Cell> next_hops() const;
  const Route& route() const { return tables_.route(route_); }

 private:
  Outcome run(Bytes frame, Cell forced);

  Burst burst_;
  const Tables& tables_;
  Cell route_;
  Buffer frame_;
  size_t destination_end_ = 0;
  bool v6_;
};

/// The components of a bundle that get traffic now; none for any other link.
std::vector<LinkId> live_components(LinkId link, const Tables& tables);

/// As LSP ping names a port.
inline uint32_t interface_index(PortId port) { return raw(port) + 1U; }

}  // namespace braid
