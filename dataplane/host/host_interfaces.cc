#include "dataplane/host/host_interfaces.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>

#include "common/kernel_links.h"

namespace braid {
namespace {

// Tags of events. A twin's is its port.
constexpr uint32_t kWake = kMaxPorts;
constexpr uint32_t kLinksChanged = kMaxPorts + 1;

}  // namespace

HostInterfaces::HostInterfaces(const std::deque<Port>& ports, Doorbell& slow_path)
    : slow_path_(slow_path),
      wake_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "cannot make an eventfd"),
      events_(epoll_create1(EPOLL_CLOEXEC), "cannot make an epoll instance"),
      frame_(UINT16_MAX) {
  for (uint8_t number = 0; const Port& port : ports) {
    const PortId id{number++};
    if (port.facts().has_host)
      watch(twins_.try_emplace(id, id, port).first->second.descriptor(), raw(id));
  }
  watch(wake_.get(), kWake);
  watch(notifications_.descriptor(), kLinksChanged);
  follow_links();
}

void HostInterfaces::watch(int descriptor, uint32_t tag) const {
  epoll_event event{.events = EPOLLIN | EPOLLET, .data = {.u32 = tag}};
  epoll_ctl(events_.get(), EPOLL_CTL_ADD, descriptor, &event);
}

void HostInterfaces::run(const std::stop_token& stop) {
  const std::stop_callback on_stop(stop, [&] { eventfd_write(wake_.get(), 1); });
  while (!stop.stop_requested()) {
    epoll_event event{};
    if (epoll_wait(events_.get(), &event, 1, -1) != 1) continue;
    const uint32_t tag = event.data.u32;
    if (tag < kMaxPorts) {
      readable_ |= uint64_t{1} << tag;
      slow_path_.ring();
      continue;
    }
    if (tag == kLinksChanged) {
      while (!notifications_.listen([](uint16_t, Bytes) {})) continue;
      follow_links();
    }
    for (const auto& [port, twin] : twins_) twin.set_carrier((carriers_ >> raw(port) & 1) != 0);
  }
}

void HostInterfaces::follow_links() {
  std::map<std::string, PortId> ports;
  for (const auto& [port, twin] : twins_) {
    if (twin.revive()) watch(twin.descriptor(), raw(port));
    ports[twin.name()] = port;
  }
  const KernelLinks links = KernelLinks::read(questions_);
  std::map<Place, std::string> vrfs;
  std::map<std::string, Entrance> entrances;
  for (const auto& [index, link] : links) {
    const auto tags = links.tags_of(index);
    const auto port = tags ? ports.find(links.at(tags->base).name) : ports.end();
    if (!tags || port == ports.end()) continue;
    const Place place{port->second, tags->vlan, tags->inner_vlan};
    const std::string& vrf = vrfs[place] = links.vrf_of(index);
    if ((link.flags & IFF_UP) == 0) continue;
    // Routes through an interface without carrier are gone, which a reverse-path filter minds.
    if ((link.flags & IFF_RUNNING) != 0 || !entrances.contains(vrf))
      entrances.insert_or_assign(vrf, Entrance{place, tags->tpid});
  }
  const std::scoped_lock lock(mutex_);
  vrfs_.swap(vrfs);
  entrances_.swap(entrances);
}

bool HostInterfaces::is_in_vrf(Place place, const std::string& vrf) const {
  const std::scoped_lock lock(mutex_);
  const auto found = vrfs_.find(place);
  return found != vrfs_.end() && found->second == vrf;
}

std::optional<HostInterfaces::Entrance> HostInterfaces::entrance_to(const std::string& vrf) const {
  const std::scoped_lock lock(mutex_);
  const auto found = entrances_.find(vrf);
  return found == entrances_.end() ? std::nullopt : std::optional(found->second);
}

bool HostInterfaces::deliver(PortId port, Bytes frame) const {
  return write(twins_.at(port).descriptor(), frame.data(), frame.size()) > 0;
}

void HostInterfaces::set_carriers(uint64_t ports_up) {
  if (carriers_.exchange(ports_up) != ports_up) eventfd_write(wake_.get(), 1);
}

void HostInterfaces::take_frames(const std::function<void(PortId, Bytes)>& take) {
  constexpr int kFramesAtOnce = 16;
  const uint64_t readable = readable_.exchange(0);
  for (const auto& [port, twin] : twins_) {
    const uint64_t bit = readable & uint64_t{1} << raw(port);
    for (int left = kFramesAtOnce; bit != 0; --left) {
      if (left == 0) {
        readable_ |= bit;
        break;
      }
      const ssize_t size = read(twin.descriptor(), frame_.data(), frame_.size());
      if (size <= 0) break;
      take(port, Bytes(frame_).first(size));
    }
  }
}

}  // namespace braid
