#include "dataplane/dataplane.h"

#include <fmt/core.h>
#include <pthread.h>
#include <rte_lcore.h>
#include <rte_log.h>

#include <algorithm>
#include <set>

#include "dataplane/buffer_budget.h"
#include "dataplane/platform/cpus.h"
#include "dataplane/port_set.h"
#include "dataplane/slow_path/runner.h"
#include "dataplane/workers/worker.h"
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

/// Drivers take memory from the NUMA node of EAL's CPUs, or from any if those span several. Only
/// the workers' nodes need have hugepages.
std::vector<unsigned> cpus_for_eal(const std::vector<unsigned>& worker_cpus,
                                   const std::set<int>& worker_nodes) {
  std::vector<unsigned> cpus = move_to_control_cpus(worker_cpus);
  const auto is_near = [&](unsigned cpu) { return worker_nodes.contains(numa_node_of(cpu)); };
  if (std::ranges::none_of(cpus, is_near)) cpus.push_back(worker_cpus.front());
  return cpus;
}

Eal::Needs needs_of(const DataplaneSettings& settings) {
  std::set<int> nodes;
  for (const unsigned cpu : settings.worker_cpus) nodes.insert(numa_node_of(cpu));
  const uint32_t count = buffer_count(settings);
  const uint16_t room = data_room(settings);
  std::vector<std::string> devices;
  std::vector<std::string> pci_devices;
  for (const DeviceSettings& port : settings.devices) {
    devices.push_back(port.device);
    if (is_pci_address(port.device)) pci_devices.push_back(port.device);
  }
  return {.memory = kMemoryBesideBuffers + nodes.size() * BufferPool::memory_for(count, room),
          .memory_in_small_pages =
              kMemoryBesideBuffers + nodes.size() * BufferPool::small_pages_for(count, room),
          .devices = devices,
          .pci_devices = pci_devices,
          .control_cpus = cpus_for_eal(settings.worker_cpus, nodes),
          .arguments = settings.eal_arguments};
}

}  // namespace

Dataplane::Dataplane(DataplaneSettings settings, TableStore& store)
    : settings_(std::move(settings)), store_(store), eal_(needs_of(settings_)) {
  if (const std::optional<unsigned> bits = eal_.forced_vector_bits()) limit_kernels(*bits);
  ports_ = std::make_unique<PortSet>(settings_, store_);  // whose thread takes EAL's CPUs
  move_to_control_cpus(settings_.worker_cpus);
}

Dataplane::~Dataplane() {
  for (std::jthread& thread : threads_) thread.request_stop();
}

void Dataplane::start_workers() {
  for (unsigned worker = 0; worker < settings_.worker_cpus.size(); ++worker) {
    threads_.emplace_back([this, worker](const std::stop_token& stop) { work(worker, stop); });
  }
  const auto start = [&](const char* name, auto run) {
    threads_.emplace_back([=](const std::stop_token& stop) {
      pthread_setname_np(pthread_self(), name);
      run(stop);
    });
  };
  start("slow-path", [this](const std::stop_token& stop) {
    run_slow_path(ports_->wiring(), store_, ports_->kernel_neighbors(), ports_->host(), stop);
  });
  start("carriers", [this](const std::stop_token& stop) {
    for (; !stop.stop_requested(); ports_->await_link_change(kCarrierInterval))
      ports_->poll_carriers();
  });
  start("host", std::bind_front(&HostInterfaces::run, &ports_->host()));
  start("neighbors", std::bind_front(&KernelNeighbors::run, &ports_->kernel_neighbors()));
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
    Worker loop(ports_->wiring().of_worker(worker), store_.counters().of_worker(worker),
                shares_cpu);
    Readers::Reader reader(store_.readers(), worker);
    loop.run(reader,
             {.busy_poll = settings_.busy_poll,
              .shares_cpu = shares_cpu,
              .max_sleep = settings_.max_sleep},
             stop);
  }
  rte_thread_unregister();
}

}  // namespace braid
