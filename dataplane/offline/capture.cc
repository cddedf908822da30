#include "dataplane/offline/capture.h"

#include <fmt/core.h>
#include <pcap/pcap.h>
#include <zlib.h>

#include <array>
#include <climits>
#include <system_error>

#include "common/files/private_file.h"
#include "pipelines/wire/ethernet.h"
#include "pipelines/wire/ip.h"

namespace braid {
namespace {

constexpr uint32_t kLargestFrame = 262144;
constexpr int kRawInFiles = 101;  // libpcap turns it into DLT_RAW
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

/// PPP, or by its address, Cisco HDLC.
std::optional<Payload> from_serial(Bytes packet) {
  return !packet.empty() && (packet[0] & 0x7F) == 0x0F ? from_cooked<4, 2>(packet)
                                                       : from_ppp(packet);
}

std::optional<Payload> from_raw_ip(Bytes packet) {
  return Payload{ip_version(packet) == 6 ? ethertype::kIpv6 : ethertype::kIpv4, packet};
}

using Unwrap = std::optional<Payload> (*)(Bytes);

Unwrap unwrapper(int link_type) {
  switch (link_type) {
    case DLT_PPP:
      return from_ppp;
    case DLT_PPP_SERIAL:
      return from_serial;
    case DLT_C_HDLC:
      return from_cooked<4, 2>;
    case DLT_LINUX_SLL:
      return from_cooked<16, 14>;
    case DLT_LINUX_SLL2:
      return from_cooked<20, 0>;
    case DLT_RAW:
    case kRawInFiles:
    case DLT_IPV4:
    case DLT_IPV6:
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

void require_known(int link_type) {
  if (link_type == DLT_EN10MB || unwrapper(link_type) != nullptr) return;
  throw std::runtime_error(
      fmt::format("its link type is {}, not Ethernet, PPP, Cisco HDLC, Linux cooked or raw IP",
                  pcap_datalink_val_to_description_or_dlt(link_type)));
}

/// zlib passes on what is not compressed.
FILE* open_unpacking(const std::filesystem::path& path) {
  gzFile packed = path == "-" ? gzdopen(dup(STDIN_FILENO), "rb") : gzopen(path.c_str(), "rbe");
  if (packed == nullptr) fail(path, std::generic_category().message(errno));
  const auto read = [](void* from, char* to, size_t size) -> ssize_t {
    const int got = gzread(static_cast<gzFile>(from), to, std::min<size_t>(size, INT_MAX));
    int status = Z_OK;
    gzerror(static_cast<gzFile>(from), &status);
    if (got > 0 || status == Z_OK) return got;
    if (status != Z_ERRNO) errno = EBADMSG;
    return -1;
  };
  return fopencookie(packed, "r", {.read = read, .close = [](void* from) {
                                     return gzclose(static_cast<gzFile>(from));
                                   }});
}

pcap_dumper* create_capture(pcap* format, const std::filesystem::path& path) {
  const Descriptor held = create_private_file(path);  // a pipe must not close
  return pcap_dump_open(format, path.c_str());
}

}  // namespace

CaptureReader::CaptureReader(std::filesystem::path path)
    : path_(std::move(path)),
      file_(open_unpacking(path_), std::fclose),
      pcap_(nullptr, pcap_close) {
  try {
    if (std::ungetc(std::getc(file_.get()), file_.get()) == PcapngReader::kFirstByte) {
      pcapng_.emplace(file_.get());
      return;
    }
    std::array<char, PCAP_ERRBUF_SIZE> error{};
    pcap_.reset(pcap_fopen_offline_with_tstamp_precision(file_.get(), PCAP_TSTAMP_PRECISION_NANO,
                                                         error.data()));
    if (!pcap_) throw std::runtime_error(error.data());
    std::ignore = file_.release();
    require_known(pcap_datalink(pcap_.get()));
  } catch (const std::runtime_error& error) {
    fail(path_, error.what());
  }
}

std::optional<PacketRecord> CaptureReader::next_record() {
  if (pcapng_) return pcapng_->next();
  pcap_pkthdr* header = nullptr;
  const uint8_t* data = nullptr;
  const int result = pcap_next_ex(pcap_.get(), &header, &data);
  if (result == PCAP_ERROR_BREAK) return std::nullopt;
  if (result != 1) throw std::runtime_error(pcap_geterr(pcap_.get()));
  return PacketRecord{pcap_datalink(pcap_.get()),
                      std::chrono::seconds(static_cast<uint32_t>(header->ts.tv_sec)) +
                          std::chrono::nanoseconds(header->ts.tv_usec),
                      header->len,
                      {data, header->caplen}};
}

std::optional<CapturedFrame> CaptureReader::next() {
  ++frames_;
  try {
    const std::optional<PacketRecord> record = next_record();
    if (!record) return std::nullopt;
    require_known(record->link_type);
    if (record->bytes.size() > kLargestFrame) throw std::runtime_error("it is too large");
    CapturedFrame frame{record->time, {record->bytes.begin(), record->bytes.end()}};
    if (record->length > frame.bytes.size()) {
      frame.bytes.resize(std::min(record->length, kLargestFrame));
      ++filled_up_;
    }
    if (const Unwrap unwrap = unwrapper(record->link_type))
      frame.bytes = as_ethernet(unwrap(frame.bytes));
    return frame;
  } catch (const std::runtime_error& error) {
    fail(path_, fmt::format("frame {}: {}", frames_, error.what()));
  }
}

CaptureWriter::CaptureWriter(std::filesystem::path path)
    : path_(std::move(path)),
      format_(pcap_open_dead_with_tstamp_precision(DLT_EN10MB, kLargestFrame,
                                                   PCAP_TSTAMP_PRECISION_NANO),
              pcap_close),
      file_(create_capture(format_.get(), path_), pcap_dump_close) {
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
