#include "dataplane/host/host_interfaces.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>

#include <thread>

#include "common/kernel_links.h"

namespace braid {
namespace {

// Tags of events. A twin's is its port.
constexpr uint32_t kWake = kMaxPorts;
constexpr uint32_t kLinksChanged = kMaxPorts + 1;

}  // namespace

HostInterfaces::HostInterfaces(Doorbell& slow_path)
    : slow_path_(slow_path),
      wake_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "cannot make an eventfd"),
      events_(epoll_create1(EPOLL_CLOEXEC), "cannot make an epoll instance"),
      frame_(UINT16_MAX) {
  watch(wake_.get(), kWake);
  watch(notifications_.descriptor(), kLinksChanged);
}

std::shared_ptr<Twin> HostInterfaces::twin_of(PortId port) const {
  const std::scoped_lock lock(mutex_);
  return twins_[raw(port)];
}

void HostInterfaces::set_twin(PortId port, const std::string& name, const Mac& mac, uint16_t mtu) {
  if (const std::shared_ptr<Twin> twin = twin_of(port)) return twin->change(mac, mtu);
  const auto twin = std::make_shared<Twin>(port, name, mac, mtu);
  {
    const std::scoped_lock lock(mutex_);
    twins_[raw(port)] = twin;
  }
  watch(twin->descriptor(), raw(port));
  follow_links();
  eventfd_write(wake_.get(), 1);
}

void HostInterfaces::release_twin(PortId port) {
  std::unique_lock lock(mutex_);
  const std::shared_ptr<Twin> twin = std::exchange(twins_[raw(port)], nullptr);
  lock.unlock();
  if (!twin) return;
  follow_links();
  // It must close here, and before another port can ask for its name.
  while (twin.use_count() > 1) std::this_thread::yield();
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
    for (uint8_t port = 0; port < kMaxPorts; ++port) {
      if (const auto twin = twin_of(PortId{port})) twin->set_carrier((carriers_ >> port & 1) != 0);
    }
  }
}

void HostInterfaces::follow_links() {
  std::map<std::string, PortId> ports;
  const std::scoped_lock following(following_);
  for (uint8_t port = 0; port < kMaxPorts; ++port) {
    const std::shared_ptr<Twin> twin = twin_of(PortId{port});
    if (!twin) continue;
    if (twin->revive()) watch(twin->descriptor(), port);
    ports[twin->name()] = PortId{port};
  }
  const KernelLinks links = ports.empty() ? KernelLinks() : KernelLinks::read(questions_);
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
  const std::shared_ptr<Twin> twin = twin_of(port);
  return twin && write(twin->descriptor(), frame.data(), frame.size()) > 0;
}

void HostInterfaces::set_carriers(uint64_t ports_up) {
  if (carriers_.exchange(ports_up) != ports_up) eventfd_write(wake_.get(), 1);
}

void HostInterfaces::take_frames(const std::function<void(PortId, Bytes)>& take) {
  constexpr int kFramesAtOnce = 16;
  for (uint64_t ports = readable_.exchange(0); ports != 0; ports &= ports - 1) {
    const auto port = static_cast<PortId>(std::countr_zero(ports));
    const uint64_t bit = uint64_t{1} << raw(port);
    const std::shared_ptr<Twin> twin = twin_of(port);
    for (int left = kFramesAtOnce; twin; --left) {
      if (left == 0) {
        readable_ |= bit;
        break;
      }
      const ssize_t size = read(twin->descriptor(), frame_.data(), frame_.size());
      if (size <= 0) break;
      take(port, Bytes(frame_).first(size));
    }
  }
}

}  // namespace braid
