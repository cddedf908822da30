#include "dataplane/dataplane.h"

#include <fmt/core.h>
#include <pthread.h>
#include <rte_lcore.h>
#include <rte_log.h>

#include <algorithm>
#include <set>

#include "dataplane/buffer_budget.h"
#include "dataplane/host/host_interfaces.h"
#include "dataplane/platform/cpus.h"
#include "dataplane/ports/buffer_pool.h"
#include "dataplane/slow_path/kernel_neighbors.h"
#include "dataplane/slow_path/runner.h"
#include "dataplane/workers/worker.h"
#include "dataplane/xdp/shared_interface.h"
#include "pipelines/esp/association.h"
#include "pipelines/esp/library.h"

namespace braid {
namespace {

/// Also where a link interrupt ends the wait: ixgbe knows of a loss seconds before it reports it.
constexpr std::chrono::milliseconds kCarrierInterval{10};

// The drivers' vector code receives in groups of four or eight, and gives nothing to less.
static_assert(kBurstSize % 8 == 0);

/// Everything but the workers runs on the CPUs that they leave, or beside them if they leave none.
std::vector<unsigned> move_to_control_cpus(const std::vector<unsigned>& worker_cpus) {
  const std::vector<unsigned> allowed = allowed_cpus();
  std::vector<unsigned> control = allowed;
  for (const unsigned cpu : worker_cpus) {
    // Isolated CPUs are missing from `allowed` and still usable, so only trying tells.
    if (!run_on({&cpu, 1})) {
      throw StartError("workers", fmt::format("this process cannot run on CPU {}", cpu));
    }
    std::erase(control, cpu);
  }
  if (control.empty()) control = allowed;
  run_on(control);
  return control;
}

Eal::Needs needs_of(const DataplaneSettings& settings) {
  std::set<int> nodes;
  for (const unsigned cpu : settings.worker_cpus) nodes.insert(numa_node_of(cpu));
  const uint32_t count = buffer_count(settings);
  const uint16_t room = data_room(settings);
  std::vector<std::string> pci_devices;
  for (const DeviceSettings& port : settings.devices) {
    if (is_pci_address(port.device)) pci_devices.push_back(port.device);
  }
  return {.memory = kMemoryBesideBuffers + nodes.size() * BufferPool::memory_for(count, room),
          .memory_in_small_pages =
              kMemoryBesideBuffers + nodes.size() * BufferPool::small_pages_for(count, room),
          .pci_devices = pci_devices,
          .control_cpus = move_to_control_cpus(settings.worker_cpus),
          .arguments = settings.eal_arguments};
}

}  // namespace

Dataplane::Dataplane(DataplaneSettings settings, TableStore& store)
    : settings_(std::move(settings)), store_(store), eal_(needs_of(settings_)) {
  if (const std::optional<unsigned> bits = eal_.forced_vector_bits()) limit_kernels(*bits);
  std::vector<Port::WorkerPlace> places;
  for (const unsigned cpu : settings_.worker_cpus) {
    const int node = numa_node_of(cpu);
    std::unique_ptr<BufferPool>& pool = pools_[node];
    if (!pool)
      pool = std::make_unique<BufferPool>(node, buffer_count(settings_), data_room(settings_));
    places.push_back({.numa_node = node, .buffers = pool->get()});
  }
  close_misnumbered_pci_ports(settings_.devices);
  std::map<PortId, unsigned> shared;
  for (const DeviceSettings& device : settings_.devices) {
    const size_t index = ports_.size();
    const Port& port = ports_.emplace_back(index, device, places, link_change_);
    if (port.shared() != nullptr) shared[static_cast<PortId>(index)] = port.shared()->index();
  }
  if (!shared.empty()) kernel_neighbors_ = std::make_unique<KernelNeighbors>(std::move(shared));
  wiring_ = std::make_unique<Wiring>(ports_, places);
  if (std::ranges::any_of(ports_, [](const Port& port) { return port.facts().has_host; }))
    host_ = std::make_unique<HostInterfaces>(ports_, wiring_->of_slow_path().doorbell);
  poll_carriers();
}

Dataplane::~Dataplane() {
  for (std::jthread& thread : threads_) thread.request_stop();
}

void Dataplane::start_workers() {
  for (unsigned worker = 0; worker < settings_.worker_cpus.size(); ++worker) {
    threads_.emplace_back([this, worker](const std::stop_token& stop) { work(worker, stop); });
  }
  threads_.emplace_back([this](const std::stop_token& stop) {
    pthread_setname_np(pthread_self(), "slow-path");
    run_slow_path(wiring_->of_slow_path(), store_, pools_.begin()->second->get(),
                  kernel_neighbors_.get(), host_.get(), stop);
  });
  threads_.emplace_back([this](const std::stop_token& stop) {
    pthread_setname_np(pthread_self(), "carriers");
    for (; !stop.stop_requested(); link_change_.sleep(kCarrierInterval)) poll_carriers();
  });
  if (host_) {
    threads_.emplace_back([this](const std::stop_token& stop) {
      pthread_setname_np(pthread_self(), "host");
      host_->run(stop);
    });
  }
  if (!kernel_neighbors_) return;
  threads_.emplace_back([this](const std::stop_token& stop) {
    pthread_setname_np(pthread_self(), "neighbors");
    kernel_neighbors_->run(stop);
  });
}

std::error_code Dataplane::steer_tunnels() const {
  const SteeringChanges changes = steering_for(store_.take_endpoint_changes());
  int result = 0;
  for (const Port& port : ports_) {
    if (port.shared() != nullptr) result = std::min(result, port.shared()->steer(changes));
  }
  return {-result, std::generic_category()};
}

void Dataplane::redial_lost_peers() const {
  for (size_t n = 0; n < ports_.size(); ++n) {
    if (!store_.tables().port(static_cast<PortId>(n)).carrier &&
        habits_of(ports_[n].settings().device).dials_peer)
      ports_[n].redial();
  }
}

void Dataplane::poll_carriers() {
  Outages& outages = store_.outages();
  for (size_t n = 0; n < ports_.size(); ++n) {
    const bool down = !ports_[n].has_carrier();
    if (down == outages.has(static_cast<PortId>(n))) continue;
    outages.set(static_cast<PortId>(n), down);
    outages.announce();
  }
}

void Dataplane::work(unsigned worker, const std::stop_token& stop) {
  const unsigned cpu = settings_.worker_cpus[worker];
  run_on({&cpu, 1});
  pthread_setname_np(pthread_self(), fmt::format("worker-{}", worker).c_str());
  rte_thread_register();  // makes this thread an lcore, with a buffer cache of its own
  if (worker > 0 && Association::is_available() && !load_own_cipher_library())
    RTE_LOG(WARNING, USER1, "worker %u shares ipsec-mb with others, which slows its ESP\n", worker);
  {
    const bool shares_cpu = std::ranges::count(settings_.worker_cpus, cpu) > 1;
    Worker loop(wiring_->of_worker(worker), store_.counters().of_worker(worker), shares_cpu);
    Readers::Reader reader(store_.readers(), worker);
    loop.run(reader,
             {.busy_poll = settings_.busy_poll,
              .shares_cpu = shares_cpu,
              .max_sleep = settings_.max_sleep},
             stop);
  }
  rte_thread_unregister();
}

std::string Dataplane::way_of_scaling(PortId id) const {
  const Port& port = ports_[raw(id)];
  const uint16_t count = port.plan().rx_queues;
  const std::string queues =
      count == 1 ? "its receive queue" : fmt::format("its {} receive queues", count);
  if (port.settings().spread) return "all workers take turns at " + queues;
  const bool is_helped = wiring_->has_helpers(id);
  const char* const alone = "no other worker is on the same NUMA node to help; see `spread`";
  if (count == 1) {
    return is_helped ? "its workers take turns at its receive queue when one cannot keep up"
                     : fmt::format("one worker has its receive queue, and {}", alone);
  }
  const auto uses = [&](const char* feature) {
    return std::ranges::count(port.features(), feature) != 0;
  };
  std::string spreading = "the device decides which of {} gets a frame";
  if (uses("RSS")) spreading = "RSS spreads IP over {} and may put all labelled frames on one";
  if (uses("RSS with labels")) spreading = "RSS spreads IP and labelled frames over {}";
  return fmt::format("{}; {}", fmt::format(fmt::runtime(spreading), queues),
                     is_helped ? "workers take turns at one that is behind" : alone);
}

Dataplane::BufferUse Dataplane::buffers() const {
  BufferUse use;
  for (const auto& [node, pool] : pools_) {
    use.total += pool->size();
    use.in_use += pool->in_use();
  }
  return use;
}

}  // namespace braid
