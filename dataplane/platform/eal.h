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
    std::vector<std::string> devices;
    std::vector<std::string> pci_devices;  // those among them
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

 private:
  std::vector<std::string> arguments_;  // DPDK keeps pointers into them
};

/// While one exists, it gets what DPDK logs on this thread, which often has the cause of a failure.
class DpdkMessages {
 public:
  DpdkMessages();
  ~DpdkMessages();
  DpdkMessages(const DpdkMessages&) = delete;
  DpdkMessages& operator=(const DpdkMessages&) = delete;

  /// The first few since the last call, on one line.
  std::string take();

 private:
  std::string text_;
};

}  // namespace braid
