#include "controllers/rsvp/program/isis_reader.h"

namespace braid::rsvp {

void IsisReader::run() {
  using namespace std::chrono_literals;
  if (!reading_.valid()) {
    if (router_.context.now >= next_reading_)
      reading_ = std::async(std::launch::async, controller::Ted::read, vty_);
    return;
  }
  if (reading_.wait_for(0s) != std::future_status::ready) return;
  next_reading_ = router_.context.now + 2s;
  try {
    take(reading_.get());
    complaint_.clear();
  } catch (const std::exception& error) {
    if (std::exchange(complaint_, error.what()) != error.what())
      router_.context.log("waiting for isisd: " + complaint_);
  }
}

void IsisReader::take(const controller::Ted& ted) {
  using Edge = controller::Ted::Edge;
  std::map<LsaKey, TeLsa> lsas;
  for (const Edge& edge : ted.edges) {
    const auto back = std::ranges::lower_bound(ted.edges, edge.remote, {}, &Edge::local);
    if (back == ted.edges.end() || back->local != edge.remote) continue;
    try {
      TeLink link{
          .link_id = parse_ipv4("", back->from.id),
          .local = parse_ipv4("", edge.local),
          .remote = parse_ipv4("", edge.remote),
          .metric = edge.metric,
          .bandwidth_mbps = edge.bandwidth_mbps > kLargestMbps ? kUnlimited : edge.bandwidth_mbps,
          .colors = edge.groups};
      for (const std::string& risk : edge.risks)
        link.risks.push_back(std::strtoul(risk.c_str(), nullptr, 10));
      lsas[{LsaKey::kIsisArea, parse_ipv4("", edge.from.id), LsaKey::kStandardType << 24}]
          .links.push_back(std::move(link));
    } catch (const Problem&) {
      continue;  // a router without a TE router ID
    }
  }
  router_.database.erase_if(
      [&](const LsaKey& key) { return key.area == LsaKey::kIsisArea && !lsas.contains(key); });
  for (auto& [key, lsa] : lsas) router_.database.put(key, std::move(lsa));
}

}  // namespace braid::rsvp
