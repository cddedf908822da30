#pragma once

#include <variant>

#include "client/session.h"
#include "controllers/reference/file/topology_file.h"

namespace braid::controller {

/// What planning needs from a node. It covers the links of every owner.
struct LinkState {
  Advertised advertised;
  std::map<std::string, bool> links_up;
  bool is_draining = false;
  std::vector<std::string> interfaces;  // serialised, and only if the controller makes links

  bool operator==(const LinkState&) const = default;
};

struct Batch {
  Names tunnels;  // one empty name for the links and their labels
  v1::ApplyRequest request;
};

struct Connected {
  uint64_t connection;
  LinkState link_state;
  v1::Config owned;
  std::vector<v1::Event> events;  // the present LABEL and NOTIFY of each junction
};

struct Lost {
  std::string reason;
};

struct Answered {
  Batch batch;
  std::optional<CallError> error;
};

using Update = std::variant<Connected, Lost, LinkState, v1::Event, Answered>;

Advertised advertised_in(const v1::Capabilities& capabilities);

/// A session that reports to the controller by updates, in order: Connected, then any others,
/// then Lost or, if it has missed events, Connected again.
class NodeSession final : private Session::Listener {
 public:
  NodeSession(Session::Options options, bool reads_interfaces, std::function<void(Update)> post)
      : post_(std::move(post)),
        reads_interfaces_(reads_interfaces),
        session_(std::move(options), *this) {}

  const std::string& address() const { return session_.address(); }
  bool reads_interfaces() const { return reads_interfaces_; }
  /// It is answered unless that connection ends.
  void send(uint64_t connection, Batch batch);

 private:
  void resynchronise(NodeClient& node, uint64_t connection,
                     std::vector<v1::Event> junctions) override;
  void take(NodeClient& node, const v1::Event& event) override;
  void lose(const std::string& reason) override { post_(Lost{reason}); }

  LinkState read_link_state(NodeClient& node);

  std::function<void(Update)> post_;
  bool reads_interfaces_;
  uint64_t link_state_event_ = 0;  // the last event that the link state allows for
  Session session_;                // last, since its threads use the others
};

}  // namespace braid::controller
