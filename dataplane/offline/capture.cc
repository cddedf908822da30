#include "dataplane/offline/capture.h"

#include <fmt/core.h>
#include <pcap/pcap.h>

#include <array>
#include <system_error>

#include "pipelines/wire/ethernet.h"
#include "pipelines/wire/ip.h"

namespace braid {
namespace {

constexpr uint32_t kLargestFrame = 262144;
constexpr Be16 kNoEthertype{0};

struct Payload {
  Be16 type;
  Bytes bytes;
};

/// RFC 1661 and RFC 1662: address and control may be left out, and so may a leading zero byte.
std::optional<Payload> from_ppp(Bytes packet) {
  if (packet.size() >= 2 && packet[0] == 0xFF && packet[1] == 0x03) packet = packet.subspan(2);
  const size_t size = !packet.empty() && (packet[0] & 1) != 0 ? 1 : 2;
  if (packet.size() < size) return std::nullopt;
  const Bytes rest = packet.subspan(size);
  switch (size == 1 ? packet[0] : load<Be16>(packet.data()).value()) {
    case 0x0021:
      return Payload{ethertype::kIpv4, rest};
    case 0x0057:
      return Payload{ethertype::kIpv6, rest};
    case 0x0281:
      return Payload{ethertype::kMpls, rest};
    default:
      return Payload{kNoEthertype, rest};
  }
}

template <size_t HeaderSize, size_t TypeOffset>
std::optional<Payload> from_cooked(Bytes packet) {
  if (packet.size() < HeaderSize) return std::nullopt;
  return Payload{load<Be16>(&packet[TypeOffset]), packet.subspan(HeaderSize)};
}

std::optional<Payload> from_raw_ip(Bytes packet) {
  return Payload{ip_version(packet) == 6 ? ethertype::kIpv6 : ethertype::kIpv4, packet};
}

using Unwrap = std::optional<Payload> (*)(Bytes);

Unwrap unwrapper(int link_type) {
  switch (link_type) {
    case DLT_PPP:
    case DLT_PPP_SERIAL:
      return from_ppp;
    case DLT_LINUX_SLL:
      return from_cooked<16, 14>;
    case DLT_LINUX_SLL2:
      return from_cooked<20, 0>;
    case DLT_RAW:
      return from_raw_ip;
    default:
      return nullptr;
  }
}

/// A packet that ends inside its own link header becomes an empty frame, to be counted as such.
std::vector<uint8_t> as_ethernet(const std::optional<Payload>& payload) {
  if (!payload) return {};
  std::vector<uint8_t> frame(kEthernetSize + payload->bytes.size());
  store(frame.data(), EthernetHeader{{2, 0, 0, 0, 0, 1}, {2, 0, 0, 0, 0, 2}, payload->type});
  std::ranges::copy(payload->bytes, frame.begin() + kEthernetSize);
  return frame;
}

[[noreturn]] void fail(const std::filesystem::path& path, std::string_view reason) {
  const std::string prefix = path.string() + ": ";
  if (reason.starts_with(prefix)) reason.remove_prefix(prefix.size());
  throw std::runtime_error(prefix + std::string(reason));
}

}  // namespace

CaptureReader::CaptureReader(std::filesystem::path path)
    : path_(std::move(path)), file_(nullptr, pcap_close) {
  std::array<char, PCAP_ERRBUF_SIZE> error{};
  file_.reset(pcap_open_offline_with_tstamp_precision(path_.c_str(), PCAP_TSTAMP_PRECISION_NANO,
                                                      error.data()));
  if (!file_) fail(path_, error.data());
  const int type = pcap_datalink(file_.get());
  if (type != DLT_EN10MB && unwrapper(type) == nullptr) {
    fail(path_, fmt::format("its link type is {}, not Ethernet, PPP, Linux cooked or raw IP",
                            pcap_datalink_val_to_description_or_dlt(type)));
  }
}

std::optional<CapturedFrame> CaptureReader::next() {
  pcap_pkthdr* header = nullptr;
  const uint8_t* data = nullptr;
  const int result = pcap_next_ex(file_.get(), &header, &data);
  if (result == PCAP_ERROR_BREAK) return std::nullopt;
  ++frames_;
  if (result != 1) fail(path_, fmt::format("frame {}: {}", frames_, pcap_geterr(file_.get())));

  CapturedFrame frame{.time = std::chrono::seconds(static_cast<uint32_t>(header->ts.tv_sec)) +
                              std::chrono::nanoseconds(header->ts.tv_usec),
                      .bytes = {data, data + header->caplen}};
  if (header->len > header->caplen) {
    frame.bytes.resize(std::min(header->len, kLargestFrame));
    ++filled_up_;
  }
  if (const Unwrap unwrap = unwrapper(pcap_datalink(file_.get()))) {
    frame.bytes = as_ethernet(unwrap(frame.bytes));
  }
  return frame;
}

CaptureWriter::CaptureWriter(std::filesystem::path path)
    : path_(std::move(path)),
      format_(pcap_open_dead_with_tstamp_precision(DLT_EN10MB, kLargestFrame,
                                                   PCAP_TSTAMP_PRECISION_NANO),
              pcap_close),
      file_(pcap_dump_open(format_.get(), path_.c_str()), pcap_dump_close) {
  if (!file_) fail(path_, pcap_geterr(format_.get()));
}

void CaptureWriter::write(std::chrono::nanoseconds time, Bytes frame) {
  const auto size = static_cast<uint32_t>(frame.size());
  const pcap_pkthdr header{
      .ts = {.tv_sec = time.count() / 1'000'000'000, .tv_usec = time.count() % 1'000'000'000},
      .caplen = size,
      .len = size};
  pcap_dump(reinterpret_cast<uint8_t*>(file_.get()), &header, frame.data());
}

void CaptureWriter::flush() {
  if (pcap_dump_flush(file_.get()) != 0 || ferror(pcap_dump_file(file_.get())) != 0) {
    fail(path_, std::generic_category().message(errno));
  }
}

}  // namespace braid
