// Preloaded into zebra on a kernel without MPLS, for the lab and the tests. zebra sends over FPM
// only what the kernel has taken, and nothing with labels unless it finds /proc/sys/net/mpls. So
// this shows it that folder, keeps label routes from the kernel, and takes the labels off IP
// routes.
#include <dlfcn.h>
#include <linux/nexthop.h>
#include <linux/rtnetlink.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

namespace {

using Data = std::string_view;

template <class Header>
Header header_of(Data data) {
  Header header{};
  data.copy(reinterpret_cast<char*>(&header), sizeof header);
  return header;
}

/// Rewrites each record of a list. A record begins with its size, and has `fixed(record)` bytes
/// that stay as they are. One for which that is 0 is left out.
template <class Size>
std::string rewritten(Data list, auto fixed, auto rewrite) {
  std::string out;
  for (Size size = 0; (size = header_of<Size>(list)) >= sizeof(rtattr) && size <= list.size();
       list.remove_prefix(std::min<size_t>(NLMSG_ALIGN(size), list.size()))) {
    const Data record = list.substr(0, size);
    const size_t kept = fixed(record);
    if (kept == 0) continue;
    std::string made = std::string(record.substr(0, kept)) +
                       (kept < size ? rewrite(record, record.substr(kept)) : "");
    const auto new_size = static_cast<Size>(made.size());
    std::memcpy(made.data(), &new_size, sizeof new_size);
    made.resize(NLMSG_ALIGN(made.size()));
    out += made;
  }
  return out;
}

std::string without_labels(Data attributes, bool of_route) {
  const auto fixed = [&](Data record) -> size_t {
    const int type = header_of<rtattr>(record).rta_type & NLA_TYPE_MASK;
    if (of_route ? type == RTA_ENCAP || type == RTA_ENCAP_TYPE
                 : type == NHA_ENCAP || type == NHA_ENCAP_TYPE)
      return 0;
    return of_route && type == RTA_MULTIPATH ? sizeof(rtattr) : record.size();
  };
  return rewritten<uint16_t>(attributes, fixed, [](Data, Data hops) {
    return rewritten<uint16_t>(
        hops, [](Data) { return sizeof(rtnexthop); },
        [](Data, Data own) { return without_labels(own, true); });
  });
}

std::string for_kernel(Data messages) {
  const auto is_route = [](Data message) {
    const int type = header_of<nlmsghdr>(message).nlmsg_type;
    return type == RTM_NEWROUTE || type == RTM_DELROUTE;
  };
  const auto fixed = [&](Data message) -> size_t {
    if (is_route(message))
      return header_of<rtmsg>(message.substr(NLMSG_HDRLEN)).rtm_family == AF_MPLS
                 ? 0
                 : NLMSG_SPACE(sizeof(rtmsg));
    return header_of<nlmsghdr>(message).nlmsg_type == RTM_NEWNEXTHOP ? NLMSG_SPACE(sizeof(nhmsg))
                                                                     : message.size();
  };
  return rewritten<uint32_t>(messages, fixed, [&](Data message, Data attributes) {
    return without_labels(attributes, is_route(message));
  });
}

template <class Function>
Function* real(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

const char* shown(const char* path) { return Data(path) == "/proc/sys/net/mpls" ? "/" : path; }

}  // namespace

// With names of their own, since the headers declare these in several ways.
extern "C" {
int shown_stat(const char* path, void* result) asm("stat");
int shown_stat64(const char* path, void* result) asm("stat64");
ssize_t send_without_labels(int socket, const msghdr* message, int flags) asm("sendmsg");
}

int shown_stat(const char* path, void* result) {
  return real<decltype(shown_stat)>("stat")(shown(path), result);
}

int shown_stat64(const char* path, void* result) { return shown_stat(path, result); }

ssize_t send_without_labels(int socket, const msghdr* message, int flags) {
  auto* send = real<decltype(send_without_labels)>("sendmsg");
  if (message->msg_name == nullptr ||
      static_cast<sockaddr*>(message->msg_name)->sa_family != AF_NETLINK ||
      message->msg_iovlen != 1)
    return send(socket, message, flags);
  const iovec& given = message->msg_iov[0];
  std::string data = for_kernel({static_cast<char*>(given.iov_base), given.iov_len});
  iovec part{data.data(), data.size()};
  msghdr changed = *message;
  changed.msg_iov = &part;
  return data.empty() || send(socket, &changed, flags) >= 0 ? static_cast<ssize_t>(given.iov_len)
                                                            : -1;
}
