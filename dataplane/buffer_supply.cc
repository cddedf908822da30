#include "dataplane/buffer_supply.h"

#include "dataplane/buffer_budget.h"
#include "dataplane/platform/cpus.h"
#include "dataplane/platform/eal.h"

namespace braid {

bool BufferSupply::provide_for(const DataplaneSettings& settings) {
  using enum BufferPool::Memory;
  const auto has = [&](auto is_kind) {
    return std::ranges::any_of(settings.devices, [&](const DeviceSettings& port) {
      return static_cast<bool>(is_kind(port.device));
    });
  };
  const bool has_nic = has(is_pci_address);
  if (has_nic && std::ranges::count(batches_, kOrdinary, &Batch::memory) != 0)
    throw StartError("buffers",
                     "some are in memory that no NIC can reach; restart with the port in the file");
  uint32_t count = buffer_count(settings);
  if (!batches_.empty()) {
    const Batch& newest = batches_.back();
    const bool is_too_large = has(shared_interface_of) && newest.data_room > kMaxXdpDataRoom;
    if (newest.count >= count && newest.data_room >= data_room(settings) && !is_too_large)
      return false;
    if (settings.buffers == 0 && newest.count < count) count += count / 2;  // for the next ports
  }
  try {
    add(settings, count, batches_.empty() || has_nic || Eal::has_hugepages() ? kDpdks : kOrdinary);
  } catch (const StartError&) {
    if (has_nic) throw;
    add(settings, count, kOrdinary);
  }
  return true;
}

void BufferSupply::add(const DataplaneSettings& settings, uint32_t count,
                       BufferPool::Memory memory) {
  Batch batch{count, data_room(settings), memory};
  std::vector<Port::WorkerPlace> places;
  for (const unsigned cpu : settings.worker_cpus) {
    const int node = numa_node_of(cpu);
    places.push_back(
        {node,
         batch.pools.try_emplace(node, node, count, batch.data_room, memory).first->second.get()});
  }
  batches_.push_back(std::move(batch));
  places_ = std::move(places);
}

void BufferSupply::prune(const std::function<bool(rte_mempool*)>& is_used) {
  batches_.remove_if([&](const Batch& batch) {
    return &batch != &batches_.back() && std::ranges::none_of(batch.pools, [&](const auto& each) {
      return is_used(each.second.get()) || each.second.in_use() != 0;
    });
  });
}

BufferUse BufferSupply::use() const {
  BufferUse use;
  for (const Batch& batch : batches_) {
    for (const auto& [node, pool] : batch.pools) {
      use.total += pool.size();
      use.in_use += pool.in_use();
    }
  }
  return use;
}

}  // namespace braid
