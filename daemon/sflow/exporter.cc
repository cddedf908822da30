#include "daemon/sflow/exporter.h"

#include <condition_variable>

#include "common/addresses.h"
#include "daemon/sflow/collectors.h"
#include "daemon/sflow/datagram.h"
#include "dataplane/dataplane.h"
#include "dataplane/port_set.h"
#include "rib/features/link/link.h"
#include "rib/features/port/rules.h"

namespace braid {
namespace {

class SflowAgent {
 public:
  using Clock = std::chrono::steady_clock;

  explicit SflowAgent(const Rib& rib)
      : rib_(rib),
        totals_(*rib.inspect([](const State& state) { return &state.part<SflowTotals>(); })) {}

  /// False while the node has no `sflow`.
  bool send_what_is_due() {
    const auto [settings, sampler] = rib_.inspect([](const State& state) {
      return std::pair(state.objects.settings, state.tables.sampler());
    });
    if (sampler_ && sampler_ != sampler) add_frames();  // the last of the old one's
    flush();
    if (settings != settings_) configure(settings);
    sampler_ = sampler;
    if (!sampler_) return false;
    add_frames();
    if (Clock::now() >= next_poll_) add_counters();
    flush();
    return true;
  }

 private:
  /// A port, as collectors know it. A sequence that starts again tells them of a new one.
  struct Source {
    std::string name;
    uint32_t flow_sequence = 0;
    uint32_t counters_sequence = 0;
    uint32_t missed = 0;
  };

  const v1::Sflow& own_settings() const { return settings_->node.sflow(); }

  void configure(const std::shared_ptr<const Settings>& settings) {
    settings_ = settings;
    collectors_ = sflow::Collectors(own_settings());
    next_poll_ = {};
    agent_.reset();
    if (!own_settings().agent_address().empty()) {
      agent_ = parse_ip("", own_settings().agent_address());
    } else if (!settings->node.addresses().empty()) {
      agent_ = parse_ip("", settings->node.addresses(0));
    }
    for (size_t id = 0; id < settings->ports.size(); ++id) {
      if (sources_[id].name != settings->ports[id].name())
        sources_[id] = {settings->ports[id].name()};
    }
  }

  static std::optional<IpAddress> neighbor_on(const State& state, LinkId link) {
    const std::string* name = state.part<LinkNames>().find(link, Version::kPublished);
    if (name == nullptr) return std::nullopt;
    const std::string neighbor = state.objects.get(kLinks, *name).neighbor();
    return neighbor.empty() ? std::nullopt : std::optional(parse_ip("", neighbor));
  }

  void add_frames() {
    for (size_t id = 0; id < sources_.size(); ++id) {
      const uint32_t missed = sampler_->take_missed(static_cast<PortId>(id));
      sources_[id].missed += missed;
      totals_.missed += missed;
    }
    const std::vector<FrameSample> frames = sampler_->take_all();
    if (frames.empty()) return;
    std::map<LinkId, std::optional<IpAddress>> next_hops;
    std::map<PortId, uint32_t> pools;
    rib_.inspect([&](const State& state) {
      for (const FrameSample& frame : frames) {
        if (!next_hops.contains(frame.link)) next_hops[frame.link] = neighbor_on(state, frame.link);
        if (!pools.contains(frame.port))
          pools[frame.port] = state.tables.counters().received(frame.port).packets;
      }
    });
    for (const FrameSample& frame : frames) {
      Source& source = sources_[raw(frame.port)];
      add(sflow::flow_sample(
          frame,
          {.sequence = ++source.flow_sequence,
           .sampling_rate = sampler_->spec().rate,
           .sample_pool = pools[frame.port],
           .missed = source.missed,
           .header_bytes = own_settings().has_header_bytes() ? own_settings().header_bytes() : 128,
           .next_hop = next_hops[frame.link]}));
    }
    totals_.samples += frames.size();
  }

  uint64_t speed_bps(PortId id) const {
    uint64_t speed = rib_.inspect([&](const State& state) {
      return uint64_t{state.dataplane->ports().speed_mbps(id)} * 1'000'000;
    });
    for (const v1::Member& member : settings_->ports[raw(id)].members())
      speed += speed_bps(find_port(settings_->ports, "", member.port()));
    return speed;
  }

  void add_counters() {
    const std::chrono::seconds interval(
        own_settings().has_polling_interval_s() ? own_settings().polling_interval_s() : 20);
    next_poll_ = interval.count() == 0 ? Clock::time_point::max() : Clock::now() + interval;
    if (interval.count() == 0) return;
    const v1::Counters counters = rib_.counters({});
    for (const v1::PortCounters& port : counters.ports()) {
      const size_t id = std::ranges::find(settings_->ports, port.name(), &v1::Port::name) -
                        settings_->ports.begin();
      if (id == settings_->ports.size() || !sampler_->spec().ports[id]) continue;
      add(sflow::counters_sample(port, {.sequence = ++sources_[id].counters_sequence,
                                        .port = static_cast<PortId>(id),
                                        .speed_bps = speed_bps(static_cast<PortId>(id)),
                                        .promiscuous = settings_->ports[id].promiscuous()}));
    }
  }

  void add(Buffer sample) {
    if (pending_bytes_ + sample.size() > sflow::kRoomForSamples) flush();
    pending_bytes_ += sample.size();
    pending_.push_back(std::move(sample));
  }

  void flush() {
    if (pending_.empty()) return;
    if (!agent_) agent_ = collectors_.source();
    const auto uptime_ms = (Clock::now() - started_) / std::chrono::milliseconds(1);
    collectors_.send(sflow::datagram(agent_.value_or(IpAddress()), ++sequence_,
                                     static_cast<uint32_t>(uptime_ms), pending_),
                     totals_);
    pending_.clear();
    pending_bytes_ = 0;
  }

  const Rib& rib_;
  const SflowTotals& totals_;
  std::shared_ptr<const Settings> settings_;
  std::shared_ptr<Sampler> sampler_;
  sflow::Collectors collectors_;
  std::optional<IpAddress> agent_;
  std::array<Source, kMaxPorts> sources_;
  std::vector<Buffer> pending_;
  size_t pending_bytes_ = 0;
  uint32_t sequence_ = 0;
  Clock::time_point started_ = Clock::now();
  Clock::time_point next_poll_;
};

void export_sflow(const std::stop_token& stop, const Rib& rib) {
  // With the sampler's ring, the first allows for 50,000 samples a second.
  constexpr std::chrono::milliseconds kRound{20};
  constexpr std::chrono::milliseconds kIdleRound{200};
  SflowAgent agent(rib);
  std::mutex mutex;
  std::condition_variable_any sleeper;
  for (std::unique_lock lock(mutex); !stop.stop_requested();)
    sleeper.wait_for(lock, stop, agent.send_what_is_due() ? kRound : kIdleRound,
                     [] { return false; });
}

}  // namespace

SflowExporter::SflowExporter(const Rib& rib) : thread_(export_sflow, std::cref(rib)) {}

}  // namespace braid
