#include "dataplane/xdp/netlink.h"

#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <system_error>
#include <vector>

namespace braid {
namespace {

Bytes after_aligned(Bytes data, size_t size) {
  return data.subspan(std::min<size_t>(NLMSG_ALIGN(size), data.size()));
}

}  // namespace

Bytes netlink_attribute(Bytes attributes, uint16_t type) {
  while (attributes.size() >= sizeof(nlattr)) {
    const auto header = load<nlattr>(attributes.data());
    if (header.nla_len < sizeof header || header.nla_len > attributes.size()) break;
    if ((header.nla_type & NLA_TYPE_MASK) == type)
      return attributes.first(header.nla_len).subspan(sizeof header);
    attributes = after_aligned(attributes, header.nla_len);
  }
  return {};
}

Netlink::Netlink(uint32_t groups)
    : socket_(socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE)) {
  const sockaddr_nl own{.nl_family = AF_NETLINK, .nl_groups = groups};
  if (!socket_ || bind(socket_.get(), reinterpret_cast<const sockaddr*>(&own), sizeof own) != 0)
    throw std::system_error(errno, std::generic_category(), "cannot open a netlink socket");
}

void Netlink::ask(uint16_t type, uint16_t flags, Bytes fixed, uint16_t attribute, Bytes value,
                  const Take& take) const {
  const size_t attribute_at = sizeof(nlmsghdr) + NLMSG_ALIGN(fixed.size());
  const auto attribute_size = static_cast<uint16_t>(sizeof(nlattr) + value.size());
  std::vector<uint8_t> request(attribute_at + NLMSG_ALIGN(attribute_size));
  store(request.data(),
        nlmsghdr{.nlmsg_len = static_cast<uint32_t>(request.size()),
                 .nlmsg_type = type,
                 .nlmsg_flags = static_cast<uint16_t>(NLM_F_REQUEST | NLM_F_ACK | flags)});
  std::ranges::copy(fixed, &request[sizeof(nlmsghdr)]);
  store(&request[attribute_at], nlattr{attribute_size, attribute});
  std::ranges::copy(value, &request[attribute_at + sizeof(nlattr)]);
  if (send(socket_.get(), request.data(), request.size(), 0) < 0) return;
  for (int result = 0; result == 0 || result == EINTR;) result = receive(0, take);
}

bool Netlink::listen(const Take& take) const {
  int result = 0;
  while (result <= 0) result = receive(MSG_DONTWAIT, take);
  return result != ENOBUFS;
}

int Netlink::receive(int flags, const Take& take) const {
  std::array<uint8_t, 32768> buffer;  // NOLINT(*-member-init)
  const ssize_t size = recv(socket_.get(), buffer.data(), buffer.size(), flags);
  if (size < 0) return errno;
  for (Bytes rest(buffer.data(), size); rest.size() >= sizeof(nlmsghdr);) {
    const auto header = load<nlmsghdr>(rest.data());
    if (header.nlmsg_len < sizeof header || header.nlmsg_len > rest.size()) return EMSGSIZE;
    if (header.nlmsg_type == NLMSG_DONE || header.nlmsg_type == NLMSG_ERROR) return -1;
    take(header.nlmsg_type, rest.first(header.nlmsg_len).subspan(sizeof header));
    rest = after_aligned(rest, header.nlmsg_len);
  }
  return 0;
}

}  // namespace braid
