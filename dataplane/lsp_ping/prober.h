// Sending echo requests into an LSP (RFC 8029 §4.3).
#pragma once

#include "dataplane/lsp_ping/exchange.h"

namespace braid {

/// An LSP as its initiator enters it.
struct Lsp {
  struct Way {
    std::string name;
    LinkId link{};
    Downstream first;       // an entropy or flow label in it stands for any
    std::vector<Fec> fecs;  // one for each of its paired labels
    bool has_flow_label = false;
    std::string component;  // its port, if `link` is a bundle's
  };

  std::vector<Way> ways;
  IpAddress source;
  uint8_t tc = 0;
  bool has_channel = false;  // a pseudowire with a control word
  bool is_pseudowire = false;
  bool ends_by_ttl = false;  // the last label of a ping has TTL 1: a VPN's, or VCCV type 3
  std::optional<uint32_t> fixed_entropy;
};

/// What a flow has as it leaves the initiator.
struct FlowValues {
  std::optional<uint32_t> address;  // none: 127.0.0.1 or ::1
  uint32_t entropy = kFirstOrdinaryLabel;
};

IpAddress destination_for(const Lsp& lsp, const FlowValues& flow);

/// The Target FEC Stack for a label stack: `fecs` from the bottom, with those of pairs between.
std::vector<Fec> fec_stack_for(std::span<const Entry> stack, std::span<const Fec> fecs);

/// `labels` with `values`, the top one last, in the places of its entropy and flow labels.
std::vector<Entry> with_entropy(std::vector<Entry> labels, std::span<const Fec> fecs,
                                std::span<const uint32_t> values);

/// The labels of a first hop, with one value in all those places.
std::vector<Entry> first_labels(const Lsp::Way& way, uint32_t entropy);

class Prober {
 public:
  using Result = EchoExchange::Result;
  using Event = EchoExchange::Event;

  struct Probe {
    size_t way = 0;
    FlowValues flow;
    std::vector<uint8_t> ttls;  // of the paired labels, bottom first
    Echo echo;
    size_t size = 0;  // of the IP packet, if that is more than it needs
  };

  /// `stopped` says when the caller has lost interest.
  Prober(EchoExchange& exchange, Time timeout, std::function<bool()> stopped)
      : session_(exchange, timeout, std::move(stopped)) {}

  /// Returns its sequence number.
  uint32_t send(const Lsp& lsp, Probe probe);

  /// Sends them, some at a time, and each that gets no answer once more.
  std::vector<std::optional<Result>> ask(const Lsp& lsp, const std::vector<Probe>& probes);

  EchoExchange::Session& session() { return session_; }
  uint32_t sent() const { return session_.sent(); }
  bool stopped() const { return session_.stopped(); }

 private:
  EchoExchange::Session session_;
};

}  // namespace braid
