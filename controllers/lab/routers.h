#pragma once

#include <deque>
#include <filesystem>
#include <map>

#include "client/node_client.h"
#include "common/process.h"
#include "controllers/lab/folder.h"
#include "controllers/lab/network_namespace.h"
#include "controllers/lab/router_plan.h"

namespace braid::controller {

/// For each node, a namespace with Braid, braid-frr and FRR, joined by veths. All of it ends with
/// this object or its process.
class Routers {
 public:
  /// With a folder, it keeps each link's control traffic there.
  Routers(const Topology& topology, Signalling signalling, const std::filesystem::path& captures);

  void start_rsvp(NodeId node, const std::string& file);
  /// Throws with its output if a program has ended, and on Ctrl-C.
  void require_running();
  /// A packet socket at the lab's end of a node's site.
  Descriptor open_site(NodeId node) const;
  void cut(const Link& link);

  std::string folder_of(NodeId node) const { return fmt::format("{}/{}", folder_.path, node + 1); }
  std::string api_of(NodeId node) const { return "unix:" + folder_of(node) + "/api.sock"; }
  std::string rsvp_socket_of(NodeId node) const { return folder_of(node) + "/rsvp.sock"; }
  /// Frames that have been forwarded, by way.
  std::vector<uint64_t> frames_sent();
  /// It rises with each change on any node.
  uint64_t revision();

 private:
  struct Program {
    Program(std::string title, std::vector<std::string> command, std::string_view input,
            const std::string& folder)
        : title(std::move(title)),
          process(std::move(command), input, {"RUNTIME_DIRECTORY=" + folder}) {}

    std::string title;
    Process process;
  };

  void lay_wires();
  void start_braid(NodeId node);
  void start_frr(NodeId node);
  void configure(NodeId node);
  void capture(const std::filesystem::path& folder);
  void start(NodeId node, const std::string& name, std::vector<std::string> command,
             std::string_view input = {});
  void await_file(const std::string& path);

  const Topology& topology_;
  Signalling signalling_;
  LabFolder folder_;
  NetworkNamespace sites_;
  std::vector<NetworkNamespace> namespaces_;
  std::deque<Program> programs_;
  std::deque<NodeClient> clients_;
};

}  // namespace braid::controller
