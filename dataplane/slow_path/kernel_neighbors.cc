#include "dataplane/slow_path/kernel_neighbors.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

#include "common/kernel_links.h"

namespace braid {

struct KernelNeighbors::Row {
  NeighborKey key;
  std::optional<Mac> mac;
  uint16_t state = 0;
  bool is_kept_by_others = false;  // and a request to use it would take it from them
};

KernelNeighbors::KernelNeighbors()
    : notifications_(RTMGRP_NEIGH | RTMGRP_LINK), wake_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {}

void KernelNeighbors::set_ports(std::map<PortId, unsigned> interfaces) {
  uint32_t served = 0;
  for (const auto& [port, index] : interfaces) served |= 1U << raw(port);
  served_ = served;
  const std::scoped_lock lock(mutex_);
  if (interfaces == ports_) return;
  ports_ = std::move(interfaces);
  places_are_stale_ = true;
  eventfd_write(wake_.get(), 1);
}

void KernelNeighbors::ask(const NeighborKey& key) {
  const std::scoped_lock lock(mutex_);
  if (asked_.empty()) eventfd_write(wake_.get(), 1);
  asked_.insert(key);
}

NeighborSource::News KernelNeighbors::take_news() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(news_, {});
}

void KernelNeighbors::post(const NeighborKey& key, std::optional<Mac> mac) {
  const std::scoped_lock lock(mutex_);
  const auto tpid = tpids_.find({key.place.port, key.place.vlan});
  news_[key] = {mac, tpid == tpids_.end() ? ethertype::kVlan : tpid->second};
}

void KernelNeighbors::run(const std::stop_token& stop) {
  const std::stop_callback on_stop(stop, [&] { eventfd_write(wake_.get(), 1); });
  while (!stop.stop_requested()) {
    std::array<pollfd, 2> waiting{{{wake_.get(), POLLIN}, {notifications_.descriptor(), POLLIN}}};
    poll(waiting.data(), waiting.size(), -1);
    eventfd_t ignored = 0;
    eventfd_read(wake_.get(), &ignored);
    // Lost news of a neighbour is made up for when the slow path refreshes it.
    if (!notifications_.listen(std::bind_front(&KernelNeighbors::hear, this)))
      places_are_stale_ = true;

    std::unique_lock lock(mutex_);
    const std::set<NeighborKey> asked = std::exchange(asked_, {});
    lock.unlock();
    if (places_are_stale_.exchange(false)) find_places();
    for (const NeighborKey& key : asked) look_up(key);
  }
}

void KernelNeighbors::find_places() {
  std::unique_lock lock(mutex_);
  const std::map<PortId, unsigned> ports = ports_;
  lock.unlock();
  const KernelLinks links = ports.empty() ? KernelLinks() : KernelLinks::read(questions_);
  places_.clear();
  tpids_.clear();
  for (const auto& [index, link] : links) {
    const auto tags = links.tags_of(index).value_or(KernelLinks::Tagged{});
    const auto port =
        std::ranges::find(ports, tags.base, [](const auto& each) { return each.second; });
    if (port == ports.end()) continue;
    places_[index] = {port->first, tags.vlan, tags.inner_vlan};
    if (tags.vlan != 0) tpids_.try_emplace({port->first, tags.vlan}, tags.tpid);
  }
}

std::optional<KernelNeighbors::Row> KernelNeighbors::read_row(Bytes message) const {
  if (message.size() < sizeof(ndmsg)) return std::nullopt;
  const auto fixed = load<ndmsg>(message.data());
  const Bytes attributes = message.subspan(sizeof fixed);
  const Bytes address = netlink_attribute(attributes, NDA_DST);
  const auto place = places_.find(fixed.ndm_ifindex);
  const bool is_ip = fixed.ndm_family == (address.size() == 4 ? AF_INET : AF_INET6) &&
                     (address.size() == 4 || address.size() == 16);
  if (place == places_.end() || !is_ip || (fixed.ndm_flags & NTF_PROXY) != 0) return std::nullopt;
  const uint32_t more_flags = netlink_value<uint32_t>(attributes, NDA_FLAGS_EXT).value_or(0);
  std::optional<Mac> mac = netlink_value<Mac>(attributes, NDA_LLADDR);  // only if it is valid
  if (mac && ((*mac)[0] & 1) != 0) mac.reset();
  return Row{.key = {place->second, IpAddress::from(address)},
             .mac = mac,
             .state = fixed.ndm_state,
             .is_kept_by_others = (fixed.ndm_state & (NUD_PERMANENT | NUD_NOARP)) != 0 ||
                                  (fixed.ndm_flags & NTF_EXT_LEARNED) != 0 ||
                                  (more_flags & NTF_EXT_MANAGED) != 0};
}

/// Braid's frames pass the kernel by, so it must be told that the neighbour is in use. It then
/// finds one that it lacks, and probes one that is stale.
void KernelNeighbors::look_up(const NeighborKey& key) {
  const auto place =
      std::ranges::find(places_, key.place, [](const auto& each) { return each.second; });
  if (place == places_.end()) return;
  ndmsg fixed{.ndm_family = static_cast<uint8_t>(key.address.v6 ? AF_INET6 : AF_INET),
              .ndm_ifindex = static_cast<int>(place->first)};
  Row row;
  const auto take = [&](uint16_t, Bytes message) { row = read_row(message).value_or(Row{}); };
  questions_.ask(RTM_GETNEIGH, 0, raw_bytes(fixed), NDA_DST, key.address.bytes(), take);
  if (row.mac) post(key, row.mac);
  if (row.is_kept_by_others) return;
  fixed.ndm_flags = NTF_USE;
  questions_.ask(RTM_NEWNEIGH, NLM_F_CREATE, raw_bytes(fixed), NDA_DST, key.address.bytes(), take);
}

void KernelNeighbors::hear(uint16_t type, Bytes message) {
  if (type == RTM_NEWLINK || type == RTM_DELLINK) places_are_stale_ = true;
  const auto row = type == RTM_NEWNEIGH || type == RTM_DELNEIGH ? read_row(message) : std::nullopt;
  if (!row) return;
  // The kernel also calls an entry failed when it flushes it, so a loss is a reason to ask again.
  if (type == RTM_DELNEIGH || row->state == NUD_FAILED) return post(row->key, std::nullopt);
  if (row->mac) post(row->key, row->mac);
}

}  // namespace braid
