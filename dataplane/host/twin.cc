#include "dataplane/host/twin.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>

#include "dataplane/platform/settings.h"

namespace braid {
namespace {

std::string explain(const std::system_error& error, const std::string& name) {
  if (error.code() == std::errc::operation_not_permitted)
    return fmt::format("making {} needs root or CAP_NET_ADMIN", name);
  if (error.code() == std::errc::device_or_resource_busy)
    return fmt::format("another program has {} open", name);
  return fmt::format("{}: {}", name, error.what());
}

}  // namespace

Twin::Twin(PortId id, std::string name, const Mac& mac, uint16_t mtu)
    : port_(id), name_(std::move(name)), mac_(mac), mtu_(mtu) {
  try {
    tap_ = open();
  } catch (const std::system_error& error) {
    throw StartError("host_interface", explain(error, name_), raw(id));
  }
}

Descriptor Twin::open() const {
  const bool is_new = if_nametoindex(name_.c_str()) == 0;
  Descriptor tap(::open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC),
                 "cannot open /dev/net/tun");
  const Descriptor control(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0), "cannot open a socket");
  ifreq request{};
  name_.copy(request.ifr_name, sizeof request.ifr_name - 1);
  request.ifr_flags = IFF_TAP | IFF_NO_PI;
  checked(ioctl(tap.get(), TUNSETIFF, &request),
          is_new ? "cannot make it" : "Linux has that name already, for no plain TAP device");
  int carrier = 0;
  checked(ioctl(tap.get(), TUNSETCARRIER, &carrier), "cannot set its carrier");

  describe_to_linux();
  if (is_new) {  // one that the operator has taken down stays so
    checked(ioctl(control.get(), SIOCGIFFLAGS, &request), "cannot read its flags");
    request.ifr_flags |= IFF_UP;
    checked(ioctl(control.get(), SIOCSIFFLAGS, &request), "cannot bring it up");
  }
  checked(ioctl(tap.get(), TUNSETPERSIST, 1), "cannot make it persist");
  return tap;
}

void Twin::describe_to_linux() const {
  const Descriptor control(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0), "cannot open a socket");
  ifreq request{};
  name_.copy(request.ifr_name, sizeof request.ifr_name - 1);
  const std::scoped_lock lock(mutex_);
  // Setting the MAC that it has would flush its neighbours.
  checked(ioctl(control.get(), SIOCGIFHWADDR, &request), "cannot read its MAC");
  if (load<Mac>(request.ifr_hwaddr.sa_data) != mac_) {
    store(request.ifr_hwaddr.sa_data, mac_);
    checked(ioctl(control.get(), SIOCSIFHWADDR, &request), "cannot set its MAC");
  }
  request.ifr_mtu = mtu_;
  checked(ioctl(control.get(), SIOCSIFMTU, &request), "cannot set its MTU");
}

void Twin::change(const Mac& mac, uint16_t mtu) {
  {
    const std::scoped_lock lock(mutex_);
    if (mac == mac_ && mtu == mtu_) return;
    mac_ = mac;
    mtu_ = mtu;
  }
  try {
    describe_to_linux();
  } catch (const std::system_error& error) {
    throw StartError("host_interface", explain(error, name_), raw(port_));
  }
}

void Twin::set_carrier(bool present) const {
  int carrier = present ? 1 : 0;
  ioctl(tap_.get(), TUNSETCARRIER, &carrier);
}

bool Twin::revive() const {
  if (ifreq request{}; ioctl(tap_.get(), TUNGETIFF, &request) == 0) return false;
  try {
    return dup3(open().get(), tap_.get(), O_CLOEXEC) >= 0;
  } catch (const std::system_error&) {
    return false;  // until the next change among Linux's interfaces
  }
}

}  // namespace braid
