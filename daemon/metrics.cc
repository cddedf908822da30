#include "daemon/metrics.h"

#include <prometheus/exposer.h>
#include <prometheus/metric_family.h>

#include "common/addresses.h"
#include "common/cli/rates.h"
#include "rib/rib.h"

namespace braid {
namespace {

/// Of links, BFD sessions, tunnels and junctions. Routes have no series at all.
constexpr int kMaxObjectsOfAKind = 1000;

/// One answer to a scrape.
class Scrape {
 public:
  using Labels = std::vector<prometheus::ClientMetric::Label>;

  /// A name that ends in _total makes a counter.
  template <class Number>
  void add(const std::string& name, const char* help, const Labels& labels, Number value) {
    const auto [place, is_new] = places_.try_emplace(name, families_.size());
    if (is_new) {
      using enum prometheus::MetricType;
      families_.push_back({"braid_" + name, help, name.ends_with("_total") ? Counter : Gauge});
    }
    prometheus::ClientMetric& metric = families_[place->second].metric.emplace_back();
    metric.label = labels;
    metric.counter.value = metric.gauge.value = static_cast<double>(value);
  }

  /// Calls `add_one(n)` for as many as may have series.
  template <class Add>
  void add_first(const char* kind, uint64_t count, Add add_one) {
    const auto shown = static_cast<int>(std::min<uint64_t>(count, kMaxObjectsOfAKind));
    for (int n = 0; n < shown; ++n) add_one(n);
    add("omitted_objects", "Objects beyond the first 1,000 of their kind, which have no series",
        {{"kind", kind}}, count - shown);
  }

  std::vector<prometheus::MetricFamily> take() { return std::move(families_); }

 private:
  std::vector<prometheus::MetricFamily> families_;
  std::map<std::string, size_t> places_;
};

void scrape_node(Scrape& out, const v1::Status& status, const v1::Counters& counters) {
  out.add("node_info", "The node's name and version",
          {{"name", status.name()}, {"version", status.version()}}, 1);
  out.add("uptime_seconds", "Since the daemon started", {}, status.uptime_seconds());
  out.add("revision", "Rises with each batch that changes something", {}, status.revision());
  out.add("draining", "1 if the node is about to stop", {}, status.draining());
  out.add("buffers", "Packet buffers", {}, status.buffers());
  out.add("buffers_in_use", "Packet buffers in queues or under way", {}, status.buffers_in_use());
  for (const auto& [kind, count] : status.objects())
    out.add("objects", "Configured objects", {{"kind", kind}}, count);
  for (const auto& [reason, count] : counters.drops())
    out.add("dropped_packets_total", "Frames that did not leave", {{"reason", reason}}, count);
  out.add("consumed_packets_total", "Frames that the slow path took", {}, counters.consumed());
  out.add("generated_packets_total", "Frames that the slow path made", {}, counters.generated());
  for (const v1::SlowPathCounters& punts : counters.slow_path()) {
    const Scrape::Labels labels = {{"class", punts.name()}};
    out.add("slow_path_admitted_total", "Frames handed to the slow path", labels, punts.admitted());
    out.add("slow_path_limited_total", "Frames over their class's rate", labels, punts.limited());
  }
  if (!counters.has_sflow()) return;
  const v1::SflowCounters& sflow = counters.sflow();
  out.add("sflow_samples_total", "Frames sampled and reported", {}, sflow.samples());
  out.add("sflow_missed_total", "Samples that came too fast to be sent", {}, sflow.missed());
  out.add("sflow_datagrams_total", "Datagrams that Linux took", {}, sflow.datagrams());
  out.add("sflow_send_errors_total", "Datagrams that Linux refused", {}, sflow.send_errors());
}

void scrape_port(Scrape& out, const v1::PortCounters& port) {
  const Scrape::Labels labels = {{"port", port.name()}};
  out.add("port_up", "1 if the port has a carrier and is not shut down", labels, port.up());
  out.add("port_shutdown", "1 if the port is shut down on purpose", labels, port.shutdown());
  out.add("port_failures_total", "How often its device was reset or removed", labels,
          port.failures());
  for (const v1::MemberStatus& member : port.members()) {
    out.add("lag_member_in_use", "1 if the LAG sends on the member",
            {{"port", port.name()}, {"member", member.port()}}, member.distributing());
  }
  out.add("port_received_packets_total", "Frames received", labels, port.rx_packets());
  out.add("port_received_bytes_total", "Bytes received, without CRCs", labels, port.rx_bytes());
  out.add("port_sent_packets_total", "Frames sent", labels, port.tx_packets());
  out.add("port_sent_bytes_total", "Bytes sent, without CRCs", labels, port.tx_bytes());
  for (const auto& [reason, count] :
       {std::pair("rx_missed", port.rx_missed()), std::pair("rx_no_buffer", port.rx_no_buffer()),
        std::pair("rx_errors", port.rx_errors()), std::pair("tx_errors", port.tx_errors())}) {
    out.add("port_lost_packets_total", "Frames that the device lost",
            {labels[0], {"reason", reason}}, count);
  }
}

void scrape_link(Scrape& out, const v1::LinkCounters& link, const LinkRate& rate) {
  const Scrape::Labels labels = {{"link", link.name()}};
  out.add("link_up", "1 if the link forwards", labels, link.up());
  out.add("link_sent_packets_total", "Frames sent", labels, link.packets());
  out.add("link_sent_bytes_total", "Bytes sent, without CRCs", labels, link.bytes());
  out.add("link_wanted_packets_total", "Frames that an exact split by the shares would have sent",
          labels, link.wanted_packets());
  out.add("link_wanted_share", "The part of all links' frames since the last scrape that was due",
          labels, rate.wanted_share);
  out.add("link_measured_share", "The part of all links' frames since the last scrape that it sent",
          labels, rate.measured_share);
}

void scrape_session(Scrape& out, const v1::BfdSession& session) {
  const uint32_t inner = session.neighbor().inner_vlan();
  const Scrape::Labels labels = {{"port", session.neighbor().port()},
                                 {"vlan", std::to_string(session.neighbor().vlan()) +
                                              (inner == 0 ? "" : "." + std::to_string(inner))},
                                 {"neighbor", session.neighbor().address()}};
  out.add("bfd_up", "1 if the session is up", labels, session.state() == v1::BFD_STATE_UP);
  out.add("bfd_failures_total", "Times that the session has failed", labels, session.failures());
}

void scrape_tunnel(Scrape& out, const v1::TunnelCounters& tunnel) {
  const Scrape::Labels labels = {{"tunnel", tunnel.name()}};
  out.add("tunnel_received_packets_total", "Outer packets received", labels, tunnel.rx_packets());
  out.add("tunnel_sent_packets_total", "Outer packets sent", labels, tunnel.tx_packets());
  out.add("tunnel_keys_to_renew", "Keys that are missing, expiring, expired or suspended", labels,
          std::ranges::count_if(tunnel.associations(), [](const v1::AssociationStatus& key) {
            return key.state() != v1::KEY_STATE_ACTIVE;
          }));
}

void scrape_junction(Scrape& out, const v1::JunctionStatus& junction) {
  const Scrape::Labels labels = {{"junction", junction.tunnel_id()}};
  out.add("junction_state", "0 down, 1 degraded, 2 up", labels,
          junction.state() - v1::JUNCTION_STATE_DOWN);
  out.add("junction_packets_total", "Frames that arrived with its labels", labels,
          junction.packets());
}

void scrape_adaptive(Scrape& out, const v1::AdaptiveState& table) {
  const Scrape::Labels labels = {{"object", table.object()}};
  out.add("adaptive_moves_total", "Buckets moved, each of which can reorder its flows once", labels,
          table.moves());
  out.add("adaptive_largest_bucket_share", "The largest bucket's part of the bytes", labels,
          table.largest_buckets().empty() ? 0 : table.largest_buckets(0).part());
  for (int n = 0; n < table.next_hops_size(); ++n) {
    const v1::AdaptiveState::Hop& hop = table.next_hops(n);
    const Scrape::Labels of_hop = {labels[0], {"hop", std::to_string(n)}, {"link", hop.link()}};
    out.add("adaptive_wanted_share", "The part of the bytes that is due", of_hop, hop.wanted());
    out.add("adaptive_measured_share", "The part of the last seconds' bytes that its buckets had",
            of_hop, hop.measured());
  }
}

class Collector : public prometheus::Collectable {
 public:
  explicit Collector(const Rib& rib) : rib_(rib), last_(read()) {}

  std::vector<prometheus::MetricFamily> Collect() const override {
    const std::scoped_lock lock(mutex_);
    const v1::Counters before = std::exchange(last_, read());
    const v1::Counters& now = last_;
    const v1::Status status = rib_.status();
    const Interval interval(before, now);
    const std::vector<LinkRate> rates = interval.links();

    Scrape out;
    scrape_node(out, status, now);
    for (const v1::PortCounters& port : now.ports()) scrape_port(out, port);
    for (int n = 0; n < now.workers_size(); ++n) {
      const v1::WorkerCounters& worker = now.workers(n);
      const Scrape::Labels labels = {{"worker", std::to_string(n)},
                                     {"cpu", std::to_string(worker.cpu())}};
      out.add("worker_packets_total", "Frames taken through the pipeline", labels,
              worker.packets());
      out.add("worker_idle_seconds_total", "Time asleep or polling in vain", labels,
              static_cast<double>(worker.idle_ns()) / 1e9);
      out.add("worker_load", "The busy part of the time since the last scrape", labels,
              interval.load_of(n));
    }
    out.add_first("links", now.links_size(),
                  [&](int n) { scrape_link(out, now.links(n), rates[n]); });
    out.add_first("bfd_sessions", now.bfd_sessions_size(),
                  [&](int n) { scrape_session(out, now.bfd_sessions(n)); });
    out.add_first("adaptive", now.adaptive_size(),
                  [&](int n) { scrape_adaptive(out, now.adaptive(n)); });
    out.add_first("tunnels", now.tunnels_size(),
                  [&](int n) { scrape_tunnel(out, now.tunnels(n)); });
    out.add_first("junctions",
                  now.has_next_junction() ? status.objects().at("junctions") : now.junctions_size(),
                  [&](int n) { scrape_junction(out, now.junctions(n)); });
    return out.take();
  }

 private:
  v1::Counters read() const {
    v1::CountersRequest request;
    request.set_shares(true);
    request.set_bfd_sessions(true);
    request.set_tunnels(true);
    request.set_adaptive(true);
    request.set_from_junction("");
    return rib_.counters(request);
  }

  const Rib& rib_;
  mutable std::mutex mutex_;
  mutable v1::Counters last_;
};

}  // namespace

MetricsServer::MetricsServer(const Rib& rib, const std::string& address)
    : collector_(std::make_shared<Collector>(rib)) {
  try {
    exposer_ = std::make_unique<prometheus::Exposer>(
        std::vector<std::string>{"listening_ports", parse_host_and_port("metrics", address),
                                 "num_threads", "16", "request_timeout_ms", "1000"});
  } catch (const std::runtime_error&) {
    throw Problem("metrics", "cannot listen at " + address + "; is it in use, or another host's?")
        .of("runtime", "runtime");
  }
  exposer_->RegisterCollectable(collector_);
}

MetricsServer::~MetricsServer() = default;

}  // namespace braid
