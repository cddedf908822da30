#include "dataplane/xdp/shared_interface.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fmt/core.h>
#include <linux/if_link.h>
#include <linux/if_xdp.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <system_error>

#include "dataplane/platform/settings.h"

namespace braid {
namespace {

// NOLINTNEXTLINE(modernize-avoid-c-arrays): the compiler counts
alignas(8) constexpr unsigned char kSteerProgram[] = {
#include "dataplane/xdp/steer.bpf.inc"
};

std::string kernel_error(int result) { return std::generic_category().message(-result); }

template <class Answer>
Answer ask_xdp_socket(int socket, int question) {
  Answer answer{};
  socklen_t size = sizeof answer;
  getsockopt(socket, SOL_XDP, question, &answer, &size);
  return answer;
}

}  // namespace

SharedInterface::SharedInterface(std::string name, size_t port)
    : name_(std::move(name)),
      port_(port),
      index_(if_nametoindex(name_.c_str())),
      channels_(channels_of(name_)),
      object_(nullptr, &bpf_object__close) {
  const auto hardware = ask_kernel(index_, SIOCGIFHWADDR);
  if (!hardware) fail(fmt::format("there is no interface {}", name_));
  if (hardware->ifr_hwaddr.sa_family != ARPHRD_ETHER)
    fail(fmt::format("{} is no Ethernet interface", name_));
  // Some drivers have no queues to bind to while they are down.
  if (!kernel_has_flag(index_, IFF_UP))
    fail(fmt::format("{0} is down; run `ip link set {0} up`", name_));
  load();
  attach();
}

void SharedInterface::fail(const std::string& reason) const {
  throw StartError("device", reason, port_);
}

void SharedInterface::load() {
  object_.reset(bpf_object__open_mem(kSteerProgram, sizeof kSteerProgram, nullptr));
  if (!object_) fail("libbpf cannot read the XDP program: " + kernel_error(-errno));
  bpf_map__set_max_entries(bpf_object__find_map_by_name(object_.get(), "sockets"), channels_.rx);
  bpf_map__set_max_entries(bpf_object__find_map_by_name(object_.get(), "wanted"), kMaxSteeringKeys);
  const int result = bpf_object__load(object_.get());
  if (result == -EPERM || result == -EACCES) {
    fail(
        "XDP needs root, or CAP_BPF, CAP_PERFMON, CAP_NET_ADMIN, CAP_NET_RAW and "
        "CAP_IPC_LOCK");
  }
  if (result != 0) fail("the kernel refuses the XDP program: " + kernel_error(result));
}

void SharedInterface::attach() {
  const auto link_in = [&](uint32_t mode) {
    const bpf_link_create_opts options{.sz = sizeof options, .flags = mode};
    return bpf_link_create(bpf_program__fd(bpf_object__next_program(object_.get(), nullptr)),
                           static_cast<int>(index_), BPF_XDP, &options);
  };
  int result = link_in(XDP_FLAGS_DRV_MODE);
  if (result < 0) {
    is_native_ = false;
    result = link_in(XDP_FLAGS_SKB_MODE);
  }
  if (result == -EBUSY || result == -EEXIST) {
    fail(fmt::format("{0} has an XDP program already; `ip link show {0}` names it", name_));
  }
  if (result < 0) {
    fail(fmt::format("cannot attach to {}, which takes Linux 5.9 or later: {}", name_,
                     kernel_error(result)));
  }
  link_ = Descriptor(result);
}

std::string SharedInterface::vdev() const {
  // Busy polling would make the host's traffic wait for a worker that sleeps.
  return fmt::format("net_af_xdp{},iface={},queue_count={},busy_budget=0", index_, name_,
                     channels_.rx);
}

int SharedInterface::add_socket(uint32_t queue, int socket) {
  sockets_.push_back(socket);
  return bpf_map_update_elem(bpf_object__find_map_fd_by_name(object_.get(), "sockets"), &queue,
                             &socket, BPF_ANY);
}

bool SharedInterface::is_zero_copy() const {
  return std::ranges::all_of(sockets_, [](int socket) {
    return (ask_xdp_socket<xdp_options>(socket, XDP_OPTIONS).flags & XDP_OPTIONS_ZEROCOPY) != 0;
  });
}

uint64_t SharedInterface::overruns() const {
  uint64_t count = 0;
  for (const int socket : sockets_)
    count += ask_xdp_socket<xdp_statistics>(socket, XDP_STATISTICS).rx_ring_full;
  return count;
}

int SharedInterface::steer(const SteeringChanges& changes) {
  for (const auto& [key, wanted] : changes) pending_[key] = wanted;
  const int map = bpf_object__find_map_fd_by_name(object_.get(), "wanted");
  std::erase_if(pending_, [&](const auto& change) {
    if (change.second) return false;
    const int result = bpf_map_delete_elem(map, change.first.data());
    return result == 0 || result == -ENOENT;
  });
  constexpr uint8_t kPresent = 1;
  int refusal = 0;
  std::erase_if(pending_, [&](const auto& change) {
    if (!change.second || refusal != 0) return false;
    refusal = bpf_map_update_elem(map, change.first.data(), &kPresent, BPF_ANY);
    return refusal == 0;
  });
  return refusal;
}

int SharedInterface::set_places(const SteeringPlaces& places) {
  const int map = bpf_object__find_map_fd_by_name(object_.get(), "places");
  for (const auto& [tags, place] : places) {
    if (const auto known = places_.find(tags); known != places_.end() && known->second == place)
      continue;
    if (const int result = bpf_map_update_elem(map, tags.data(), place.data(), BPF_ANY))
      return result;
    places_[tags] = place;
  }
  std::erase_if(places_, [&](const auto& each) {
    return !places.contains(each.first) && bpf_map_delete_elem(map, each.first.data()) == 0;
  });
  return 0;
}

int SharedInterface::take_transit(const Mac& mac) {
  constexpr uint32_t kOnly = 0;
  SteeringSettings settings{.takes_transit = 1};
  store(settings.mac, mac);
  return bpf_map_update_elem(bpf_object__find_map_fd_by_name(object_.get(), "settings"), &kOnly,
                             &settings, BPF_ANY);
}

void SharedInterface::set_promiscuous(bool on) {
  if (!on) promiscuous_.reset();
  if (on && !promiscuous_) promiscuous_.emplace(index_, Membership::kEverything);
}

}  // namespace braid
