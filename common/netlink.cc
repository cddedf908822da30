#include "common/netlink.h"

#include <libmnl/libmnl.h>

#include <algorithm>
#include <array>
#include <vector>

#include "common/descriptor.h"

namespace braid {

Bytes netlink_attribute(Bytes attributes, uint16_t type) {
  const uint8_t* const end = attributes.data() + attributes.size();
  for (const auto* each = reinterpret_cast<const nlattr*>(attributes.data());
       mnl_attr_ok(each, static_cast<int>(end - reinterpret_cast<const uint8_t*>(each)));
       each = mnl_attr_next(each)) {
    if (mnl_attr_get_type(each) == type)
      return {static_cast<uint8_t*>(mnl_attr_get_payload(each)), mnl_attr_get_payload_len(each)};
  }
  return {};
}

Netlink::Netlink(uint32_t groups)
    : socket_(mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK), &mnl_socket_close) {
  checked(socket_ ? mnl_socket_bind(socket_.get(), groups, MNL_SOCKET_AUTOPID) : -1,
          "cannot open a netlink socket");
}

int Netlink::descriptor() const { return mnl_socket_get_fd(socket_.get()); }

bool Netlink::ask(uint16_t type, uint16_t flags, Bytes fixed, uint16_t attribute, Bytes value,
                  const Take& take) const {
  std::vector<uint8_t> buffer(MNL_NLMSG_HDRLEN + MNL_ALIGN(fixed.size()) + MNL_ATTR_HDRLEN +
                              MNL_ALIGN(value.size()));
  nlmsghdr* request = mnl_nlmsg_put_header(buffer.data());
  request->nlmsg_type = type;
  request->nlmsg_flags = NLM_F_REQUEST | flags;
  std::ranges::copy(fixed,
                    static_cast<uint8_t*>(mnl_nlmsg_put_extra_header(request, fixed.size())));
  mnl_attr_put(request, attribute, value.size(), value.data());
  // The kernel answers within the call, and makes each further part of a dump as one is read.
  return mnl_socket_sendto(socket_.get(), request, request->nlmsg_len) < 0 || listen(take);
}

bool Netlink::listen(Take take) const {
  const mnl_cb_t pass_on = [](const nlmsghdr* message, void* to) {
    (*static_cast<Take*>(to))(message->nlmsg_type,
                              {static_cast<uint8_t*>(mnl_nlmsg_get_payload(message)),
                               mnl_nlmsg_get_payload_len(message)});
    return MNL_CB_OK;
  };
  alignas(nlmsghdr) std::array<uint8_t, 32768> buffer;  // NOLINT(*-member-init)
  for (bool is_whole = true;;) {
    const ssize_t size = mnl_socket_recvfrom(socket_.get(), buffer.data(), buffer.size());
    if (size < 0) return errno == EAGAIN && is_whole;
    if (mnl_cb_run(buffer.data(), size, 0, 0, pass_on, &take) == MNL_CB_ERROR && errno == EINTR)
      is_whole = false;
  }
}

}  // namespace braid
