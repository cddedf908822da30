// FECs from their form in the configuration. Everything throws a Problem.
#pragma once

#include "braid/v1/config.pb.h"
#include "common/problem.h"
#include "dataplane/lsp_ping/fec.h"

namespace braid {

Fec fec_of(const v1::Fec& fec);
std::set<Fec> null_fecs_of(const v1::Node& node);
FecTable::NodeIds node_ids_of(const v1::Node& node);
std::vector<IpPrefix> echo_sources_of(const v1::Node& node);

/// Of a route or pseudowire.
template <class Route>
FecBinding binding_of(const Route& route) {
  FecBinding binding;
  if (route.has_fec()) binding.own = check_inside("fec", [&] { return fec_of(route.fec()); });
  if constexpr (requires { route.has_next_fec(); }) {
    if (route.has_next_fec())
      binding.next = check_inside("next_fec", [&] { return fec_of(route.next_fec()); });
    binding.has_null = route.pop().null_label();
    if (binding.has_null && !binding.own) throw Problem("pop.null_label", "it needs a fec");
  }
  if (route.outer_fecs_size() > int{kMaxPushedLabels})
    throw Problem("outer_fecs", "there are more than a next hop has labels");
  check_each("outer_fecs", route.outer_fecs(),
             [&](const v1::Fec& fec) { binding.outer.push_back(fec_of(fec)); });
  return binding;
}

}  // namespace braid
