#pragma once

#include <condition_variable>
#include <deque>
#include <thread>

#include "client/node_client.h"

namespace braid {

/// Keeps an owner in touch with one node, on threads of its own so that a slow node delays no
/// other. It connects again with a growing pause, and has its listener resynchronise each time.
class Session {
 public:
  struct Options {
    std::string address;
    Security security;
    ActingOwner owner;
    /// The most that a node which does not answer is left alone.
    std::chrono::milliseconds longest_retry{5000};
  };

  /// It hears `resynchronise`, then any events, then `lose` or, if events were missed,
  /// `resynchronise` again. A CallError that it throws ends the connection.
  class Listener {
   public:
    virtual ~Listener() = default;
    /// The time to read what the node has. Every later change will come as an event. `junctions`
    /// has the present LABEL and NOTIFY of each junction.
    virtual void resynchronise(NodeClient& node, uint64_t connection,
                               std::vector<v1::Event> junctions) = 0;
    virtual void take(NodeClient& node, const v1::Event& event) = 0;
    virtual void lose(const std::string& reason) = 0;
  };

  /// Gets the batch back, with the node's refusal if there was one.
  using Answer = std::function<void(v1::ApplyRequest, std::optional<CallError>)>;

  Session(Options options, Listener& listener);
  ~Session();

  const std::string& address() const { return options_.address; }
  /// Batches go in order. One is dropped unanswered if that connection ends, since what its sender
  /// knew of the node no longer holds.
  void send(uint64_t connection, v1::ApplyRequest batch, Answer answer);

 private:
  void keep_connecting();
  void listen(NodeClient& client);
  void write(NodeClient& client);
  void probe(NodeClient& client);
  void end_connection(const std::string& reason);

  Options options_;
  Listener& listener_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::pair<v1::ApplyRequest, Answer>> batches_;
  NodeClient* client_ = nullptr;
  uint64_t connection_ = 0;
  std::optional<std::string> ended_;  // why the connection is over
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace braid
