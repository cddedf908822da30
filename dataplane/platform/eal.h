#pragma once

#include <optional>
#include <string>
#include <vector>

namespace braid {

/// DPDK's environment layer, which a process can start once.
class Eal {
 public:
  struct Needs {
    size_t memory = 0;  // bytes
    size_t memory_in_small_pages = memory;
    std::vector<std::string> pci_devices;
    std::vector<unsigned> control_cpus;
    std::vector<std::string> arguments;  // the user's, which win over ours
  };

  explicit Eal(const Needs& needs);
  ~Eal();
  Eal(const Eal&) = delete;
  Eal& operator=(const Eal&) = delete;

  static bool has_hugepages();
  /// What the user has given to --force-max-simd-bitwidth.
  std::optional<unsigned> forced_vector_bits() const;
  /// For a device that must stay open until the process ends.
  static void forgo_cleanup();

 private:
  std::vector<std::string> arguments_;  // DPDK keeps pointers into them
};

}  // namespace braid
