// braidctl's commands. Each throws std::runtime_error with a message for the user.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "client/channel.h"
#include "client/owner.h"

namespace braid::ctl {

struct Common {
  std::string target;  // empty: the default socket
  Security security;
  ActingOwner owner;
  bool json = false;
};

/// Of `apply`, `delete` and `rollback`.
struct BatchOptions {
  bool dry_run = false;
  std::optional<uint64_t> if_revision;
  std::optional<uint32_t> confirm_seconds;
};

struct ApplyOptions {
  std::string file;
  bool replace = false;
  bool merge = false;
  bool progress = false;
  BatchOptions batch;
};
void apply(const Common& common, const ApplyOptions& options);

struct DeleteOptions {
  std::string kind;
  std::vector<std::string> keys;
  std::string vrf;
  BatchOptions batch;
};
void remove(const Common& common, const DeleteOptions& options);

struct RollbackOptions {
  uint32_t batches = 1;
  BatchOptions batch;
};
void rollback(const Common& common, const RollbackOptions& options);
void confirm(const Common& common);

void reload(const Common& common, bool dry_run);
void drain(const Common& common, std::optional<double> seconds);

struct ReleaseOptions {
  std::string owner;
  bool keep_objects = false;
  bool dry_run = false;
};
void release(const Common& common, const ReleaseOptions& options);

void dump(const Common& common);

std::vector<std::string> show_subjects();
struct ShowOptions {
  std::string subject = "node";
  std::vector<std::string> keys;
  std::string vrf;
};
void show(const Common& common, ShowOptions options);
void clear_counters(const Common& common);
void show_capabilities(const Common& common, const std::vector<std::string>& links);

void encode_tlv(const Common& common, const std::string& text);
void decode_tlv(const Common& common, std::string hex);

struct ExplainOptions {
  std::vector<std::string> stack;  // LABEL[:TC[:TTL]]
  std::string port;
  std::string vrf;
  std::string source;
  std::string destination;
  std::string protocol = "udp";
  uint32_t source_port = 0;
  uint32_t destination_port = 0;
  uint32_t flow_label = 0;
  uint32_t dscp = 0;
  std::optional<uint32_t> ttl;
  uint32_t vlan = 0;
  uint32_t inner_vlan = 0;
};
void explain(const Common& common, const ExplainOptions& options);

struct ProbeOptions {
  std::string address;
  std::optional<uint32_t> label;
  std::string prefix;
  std::string vrf;
  std::string junction;
  std::string pseudowire;
  std::string source;
  std::string destination;
  std::string link;
  std::string component;
  std::string vccv;
  std::optional<bool> entropy_label;
  std::optional<uint32_t> entropy;
  uint32_t tc = 0;
  double timeout = 1;

  uint32_t count = 0;
  double interval = 1;
  uint32_t size = 0;

  bool multipath = false;
  uint32_t max_hops = 30;
  std::string dot;

  // With `address` only.
  std::optional<uint32_t> ttl;
  uint32_t dscp = 0;
  bool dont_fragment = false;
  uint32_t queries = 3;
};
void ping(const Common& common, const ProbeOptions& options);
void trace(const Common& common, const ProbeOptions& options);
void ping_address(const Common& common, const ProbeOptions& options);
void trace_address(const Common& common, const ProbeOptions& options);

struct TopOptions {
  double interval = 1;
  uint32_t count = 0;
};
void top(const Common& common, const TopOptions& options);

struct CaptureOptions {
  std::vector<std::string> ports;
  std::string direction;
  bool drops = false;
  std::vector<std::string> reasons;
  std::string filter;
  uint32_t snap_length = 0;
  uint64_t count = 0;
  std::string file = "-";
};
void capture(const Common& common, const CaptureOptions& options);

struct WatchOptions {
  std::optional<uint64_t> after;
  bool catch_up = false;
  bool keys = false;
};
void watch(const Common& common, const WatchOptions& options);

}  // namespace braid::ctl
