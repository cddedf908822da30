#include "controllers/lab/host_port.h"

#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <array>
#include <atomic>
#include <cstddef>
#include <cstring>

namespace braid::controller {
namespace {

enum class MemifType : uint16_t {
  kAck = 1,
  kHello,
  kInit,
  kAddRegion,
  kAddRing,
  kConnect,
  kConnected
};

using MemifMessage = std::array<uint8_t, 128>;

/// The fields follow one another without padding, and the rest is zero.
template <class... Fields>
MemifMessage memif_message(Fields... fields) {
  MemifMessage message{};
  uint8_t* next = message.data();
  ((std::memcpy(next, &fields, sizeof fields), next += sizeof fields), ...);
  return message;
}

void post(int socket, MemifMessage message, int attached = -1) {
  iovec data{message.data(), message.size()};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof attached)> control{};
  msghdr header{.msg_iov = &data, .msg_iovlen = 1};
  if (attached >= 0) {
    header.msg_control = control.data();
    header.msg_controllen = control.size();
    const cmsghdr rights{CMSG_LEN(sizeof attached), SOL_SOCKET, SCM_RIGHTS};
    std::memcpy(control.data(), &rights, sizeof rights);
    std::memcpy(control.data() + CMSG_LEN(0), &attached, sizeof attached);
  }
  checked(sendmsg(socket, &header, MSG_NOSIGNAL), "memif");
}

void expect(int socket, MemifType type) {
  MemifMessage message{};
  checked(TEMP_FAILURE_RETRY(recv(socket, message.data(), message.size(), 0)), "memif");
  if (std::memcmp(message.data(), &type, sizeof type) != 0)
    throw std::runtime_error("a daemon refuses the lab's memif link");
}

}  // namespace

/// The client moves `head`: past frames on the ring that it sends by, and past empty buffers on the
/// other. The server moves `tail`.
struct HostPort::Ring {
  struct Slot {
    uint16_t flags;
    uint16_t region;
    uint32_t length;
    uint32_t offset;
    uint32_t metadata;
  };

  uint32_t cookie;
  uint16_t flags;
  std::atomic<uint16_t> head;
  alignas(64) std::atomic<uint16_t> tail;
  alignas(64) std::array<Slot, kSlots> slots;
  std::array<std::array<uint8_t, kBufferSize>, kSlots> buffers;

  void prepare(size_t place) {
    cookie = 0x3E31F20;
    flags = 1;  // it is polled, and needs no interrupts
    for (uint32_t n = 0; n < kSlots; ++n) {
      slots[n] = {
          .length = kBufferSize,
          .offset = static_cast<uint32_t>(place + offsetof(Ring, buffers) + n * kBufferSize)};
    }
  }
};

struct HostPort::Region {
  Ring out;
  Ring in;
};

HostPort::HostPort(const std::string& socket_path)
    : socket_(socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0), "socket"),
      memory_(memfd_create("memif", MFD_CLOEXEC), "memfd_create"),
      interrupt_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "eventfd") {
  sockaddr_un address{.sun_family = AF_UNIX};
  socket_path.copy(address.sun_path, sizeof address.sun_path - 1);
  const timeval patience{.tv_sec = 30};
  checked(setsockopt(socket_.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience),
          "setsockopt");
  checked(connect(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address),
          "memif");

  checked(ftruncate(memory_.get(), sizeof(Region)), "ftruncate");
  void* mapped =
      mmap(nullptr, sizeof(Region), PROT_READ | PROT_WRITE, MAP_SHARED, memory_.get(), 0);
  checked(mapped == MAP_FAILED ? -1 : 0, "mmap");
  region_ = static_cast<Region*>(mapped);
  region_->out.prepare(offsetof(Region, out));
  region_->in.prepare(offsetof(Region, in));
  shake_hands();
  region_->in.head = kSlots;  // only now, since the server clears it on connecting
}

HostPort::~HostPort() { munmap(region_, sizeof(Region)); }

void HostPort::shake_hands() {
  constexpr uint16_t kVersion = 0x0200;
  constexpr uint16_t kFirst = 0;
  expect(socket_.get(), MemifType::kHello);
  post(socket_.get(), memif_message(MemifType::kInit, kVersion));
  expect(socket_.get(), MemifType::kAck);
  post(socket_.get(), memif_message(MemifType::kAddRegion, kFirst, uint64_t{sizeof(Region)}),
       memory_.get());
  expect(socket_.get(), MemifType::kAck);
  for (const uint16_t from_client : {1, 0}) {
    const uint32_t place = from_client != 0 ? offsetof(Region, out) : offsetof(Region, in);
    post(
        socket_.get(),
        memif_message(MemifType::kAddRing, from_client, kFirst, kFirst, place, uint8_t{kLog2Slots}),
        interrupt_.get());
    expect(socket_.get(), MemifType::kAck);
  }
  post(socket_.get(), memif_message(MemifType::kConnect));
  expect(socket_.get(), MemifType::kConnected);
}

bool HostPort::send(std::span<const uint8_t> frame) {
  Ring& ring = region_->out;
  const uint16_t head = ring.head;
  if (static_cast<uint16_t>(head - ring.tail) == kSlots) return false;
  std::memcpy(ring.buffers[head % kSlots].data(), frame.data(), frame.size());
  ring.slots[head % kSlots].length = frame.size();
  ring.head = head + 1;
  return true;
}

void HostPort::receive(const std::function<void(std::span<const uint8_t>)>& take) {
  Ring& ring = region_->in;
  for (const uint16_t tail = ring.tail; received_ != tail; ++received_) {
    Ring::Slot& slot = ring.slots[received_ % kSlots];
    take({ring.buffers[received_ % kSlots].data(), std::min(slot.length, kBufferSize)});
    slot.length = kBufferSize;
  }
  ring.head = received_ + kSlots;
}

}  // namespace braid::controller
