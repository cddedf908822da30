#pragma once

#include <condition_variable>
#include <deque>
#include <thread>
#include <utility>
#include <variant>

#include "controllers/reference/run/node_client.h"

namespace braid::controller {

/// What planning needs from a node.
struct Survey {
  Advertised advertised;
  std::map<std::string, bool> links_up;

  bool operator==(const Survey&) const = default;
};

struct Batch {
  std::string tunnel;  // empty for the link labels
  v1::ApplyRequest request;
};

struct Connected {
  uint64_t connection;
  Survey survey;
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

using News = std::variant<Connected, Lost, Survey, v1::Event, Answered>;

/// Keeps in touch with one node on threads of its own, so that a slow node delays no other. Its
/// news come in order: Connected, then any others, then Lost or, if it has missed events, Connected
/// again.
class Session {
 public:
  Session(std::string address, Security security, std::chrono::milliseconds longest_retry,
          std::function<void(News)> tell);
  ~Session();

  const std::string& address() const { return address_; }
  /// It is answered unless that connection ends.
  void send(uint64_t connection, Batch batch);

 private:
  void keep_connecting();
  void listen(NodeClient& client);
  void write(NodeClient& client);
  void end_connection(const std::string& reason);

  std::string address_;
  Security security_;
  std::chrono::milliseconds longest_retry_;
  std::function<void(News)> tell_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Batch> batches_;
  NodeClient* client_ = nullptr;
  uint64_t connection_ = 0;
  std::optional<std::string> ended_;  // why the connection is over
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace braid::controller
