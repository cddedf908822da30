// What sysfs and procfs say about a server.
#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <set>
#include <string>
#include <vector>

namespace braid::doctor {

using Cpus = std::set<unsigned>;
inline constexpr int kNoNode = -1;

struct KernelInterface {
  bool up = false;
  bool has_upper = false;  // it is part of a bridge, a bond or a VLAN
  int mtu = 0;
  int numa_node = kNoNode;
};

struct Nic {
  std::string address;
  std::string id;      // vendor:device
  std::string driver;  // empty: none
  std::vector<std::string> interfaces;
  int numa_node = kNoNode;
  std::string iommu_group;                      // empty: none
  std::map<std::string, std::string> blockers;  // of that group, with the drivers that keep them
  int lanes = 0;
  int most_lanes = 0;

  /// Intel's E800 series, by their device IDs.
  bool is_ice() const {
    const auto is_within = [&](const char* first, const char* last) {
      return id >= first && id <= last;
    };
    return is_within("8086:1591", "8086:159b") || is_within("8086:188a", "8086:189a") ||
           is_within("8086:1248", "8086:124f") || is_within("8086:1261", "8086:1267") ||
           is_within("8086:12d1", "8086:12de") || is_within("8086:579c", "8086:579f") ||
           id == "8086:151d";
  }
  bool is_ena() const { return id.starts_with("1d0f:") && id.find("ec2") != std::string::npos; }
  /// DPDK drives Mellanox NICs through their kernel driver.
  bool is_bifurcated() const { return id.starts_with("15b3:"); }
};

struct NumaNode {
  Cpus cpus;
  uint64_t huge_mb = 0;  // in pages of any size
  uint64_t free_huge_mb = 0;
  uint64_t huge_mb_in_small_pages = 0;
};

struct Machine {
  /// `root` holds sys and proc. Throws std::runtime_error if it names no CPUs.
  static Machine read(const std::filesystem::path& root);

  int node_of(unsigned cpu) const;

  std::vector<Nic> nics;
  std::map<std::string, KernelInterface> interfaces;
  std::map<int, NumaNode> nodes;
  Cpus online;
  Cpus isolated;
  std::map<unsigned, Cpus> siblings;
  std::map<unsigned, std::string> governors;
  bool has_iommu = false;
  bool firmware_offers_iommu = false;
  bool is_amd = false;
  bool has_strict_overcommit = false;
  bool is_guest = false;
  bool has_ice_package = false;
  std::string distribution;  // its ID, and those that it is like
  bool is_this_one = false;
};

/// Like 0-3,8.
std::string format_cpus(const Cpus& cpus);

}  // namespace braid::doctor
