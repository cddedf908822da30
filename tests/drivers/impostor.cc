// Preloaded into the daemon, it has a packet socket's driver behave as the source of a NIC's does.
// IMPOSTOR names that driver. Where the file IMPOSTOR_FAULT appears, the device fails as it says.
#include <dlfcn.h>
#include <rte_cycles.h>
#include <rte_ethdev.h>
#include <rte_timer.h>

#include <algorithm>
#include <atomic>
#include <filesystem>
#include <fstream>
#include <map>
#include <mutex>
#include <set>
#include <thread>
#include <utility>

#define REAL(function) reinterpret_cast<decltype(function)*>(dlsym(RTLD_NEXT, #function))

namespace {

/// The device that is played: the first port.
constexpr uint16_t kPlayed = 0;

struct Impostor {
  std::string driver = std::getenv("IMPOSTOR");  // NOLINT(concurrency-mt-unsafe)
  std::mutex mutex;
  std::map<rte_eth_event_type, std::pair<rte_eth_dev_cb_fn, void*>> callbacks;
  std::set<std::string> groups;
  std::atomic<bool> is_dead{false};  // though its link stays up
  bool filters = false;
  rte_timer watchdog{};
};

Impostor& played() {
  static auto* const kOne = new Impostor;
  return *kOne;
}

void raise_any_fault() {
  const std::map<std::string, rte_eth_event_type> events = {
      {"reset", RTE_ETH_EVENT_INTR_RESET},
      {"removed", RTE_ETH_EVENT_INTR_RMV},
      {"recovering", RTE_ETH_EVENT_ERR_RECOVERING},
      {"recovered", RTE_ETH_EVENT_RECOVERY_SUCCESS},
      {"unrecovered", RTE_ETH_EVENT_RECOVERY_FAILED}};
  const char* path = std::getenv("IMPOSTOR_FAULT");  // NOLINT(concurrency-mt-unsafe)
  std::string word;
  if (!(std::ifstream(path) >> word)) return;
  std::filesystem::remove(path);
  played().is_dead = word != "recovered";
  const std::scoped_lock lock(played().mutex);
  const auto callback = played().callbacks.find(events.at(word));
  if (callback != played().callbacks.end())
    callback->second.first(kPlayed, callback->first, callback->second.second, nullptr);
}

/// An untrusted function gets only the groups that it has named.
uint16_t filter(uint16_t, uint16_t, rte_mbuf** frames, uint16_t count, uint16_t, void*) {
  const std::scoped_lock lock(played().mutex);
  const auto is_lost = [](rte_mbuf* frame) {
    const std::string to(rte_pktmbuf_mtod(frame, const char*), RTE_ETHER_ADDR_LEN);
    const bool is_group = (to[0] & 1) != 0 && to != std::string(to.size(), '\xFF');
    if (!played().is_dead &&
        !(played().driver == "net_iavf" && is_group && !played().groups.contains(to)))
      return false;
    rte_pktmbuf_free(frame);
    return true;
  };
  return std::remove_if(frames, frames + count, is_lost) - frames;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)

int rte_eth_dev_info_get(uint16_t port, rte_eth_dev_info* info) {
  const int result = REAL(rte_eth_dev_info_get)(port, info);
  if (port == kPlayed) info->driver_name = played().driver.c_str();
  return result;
}

/// iavf offers 256 queues, and has 16 unless its host grants more.
int rte_eth_dev_configure(uint16_t port, uint16_t rx, uint16_t tx, const rte_eth_conf* config) {
  if (port == kPlayed && played().driver == "net_iavf" && std::max(rx, tx) > 16) return -EINVAL;
  return REAL(rte_eth_dev_configure)(port, rx, tx, config);
}

int rte_eth_dev_callback_register(uint16_t port, rte_eth_event_type event,
                                  rte_eth_dev_cb_fn callback, void* argument) {
  const std::scoped_lock lock(played().mutex);
  if (port == kPlayed) played().callbacks[event] = {callback, argument};
  return 0;
}

int rte_eth_dev_callback_unregister(uint16_t port, rte_eth_event_type event, rte_eth_dev_cb_fn,
                                    void*) {
  const std::scoped_lock lock(played().mutex);
  if (port == kPlayed) played().callbacks.erase(event);
  return 0;
}

int rte_eth_allmulticast_enable(uint16_t) { return 0; }

int rte_eth_dev_set_mc_addr_list(uint16_t, rte_ether_addr* groups, uint32_t count) {
  if (count > 16) return -EINVAL;
  const std::scoped_lock lock(played().mutex);
  played().groups.clear();
  for (uint32_t n = 0; n < count; ++n)
    played().groups.emplace(reinterpret_cast<const char*>(&groups[n]), RTE_ETHER_ADDR_LEN);
  return 0;
}

/// ena finds its faults by a timer on the thread that has started it, and the others by interrupts.
int rte_eth_dev_start(uint16_t port) {
  if (port != kPlayed) return REAL(rte_eth_dev_start)(port);
  played().is_dead = false;
  const bool is_first = !std::exchange(played().filters, true);
  if (is_first) rte_eth_add_rx_callback(port, 0, filter, nullptr);
  if (played().driver == "net_ena") {
    rte_timer_reset(
        &played().watchdog, rte_get_timer_hz() / 10, PERIODICAL, rte_lcore_id(),
        [](rte_timer*, void*) { raise_any_fault(); }, nullptr);
  } else if (is_first) {
    std::thread([] {
      for (;; std::this_thread::sleep_for(std::chrono::milliseconds(10))) raise_any_fault();
    }).detach();
  }
  return REAL(rte_eth_dev_start)(port);
}

/// As if the AF_XDP driver had been linked with a libxdp of its own.
void* dlopen(const char* file, int mode) noexcept {
  const bool binds_deep = played().driver == "deep" && file != nullptr &&
                          std::string_view(file).find("af_xdp") != std::string_view::npos;
  return REAL(dlopen)(file, binds_deep ? mode | RTLD_DEEPBIND : mode);
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)
