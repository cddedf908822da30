// Capture files, mostly through libpcap. Failures throw std::runtime_error with the file's name.
#pragma once

#include <chrono>
#include <filesystem>
#include <memory>
#include <optional>
#include <vector>

#include "dataplane/offline/pcapng_reader.h"

struct pcap;
struct pcap_dumper;

namespace braid {

struct CapturedFrame {
  std::chrono::nanoseconds time{};
  std::vector<uint8_t> bytes;
};

/// Reads pcap and pcapng, also in gzip. PPP, Cisco HDLC, Linux cooked and raw IP packets come out
/// as Ethernet frames.
class CaptureReader {
 public:
  explicit CaptureReader(std::filesystem::path path);

  std::optional<CapturedFrame> next();

  /// Frames that the capture's snap length cut short. They are filled up with zeros.
  uint64_t filled_up() const { return filled_up_; }

 private:
  std::optional<PacketRecord> next_record();

  std::filesystem::path path_;
  std::unique_ptr<FILE, int (*)(FILE*)> file_;  // unless libpcap has taken it
  std::unique_ptr<pcap, void (*)(pcap*)> pcap_;
  std::optional<PcapngReader> pcapng_;
  uint64_t frames_ = 0;
  uint64_t filled_up_ = 0;
};

class CaptureWriter {
 public:
  explicit CaptureWriter(std::filesystem::path path);

  void write(std::chrono::nanoseconds time, Bytes frame);
  void flush();

 private:
  std::filesystem::path path_;
  std::unique_ptr<pcap, void (*)(pcap*)> format_;
  std::unique_ptr<pcap_dumper, void (*)(pcap_dumper*)> file_;
};

}  // namespace braid
