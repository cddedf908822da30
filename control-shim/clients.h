#pragma once

#include <atomic>
#include <chrono>
#include <list>
#include <map>
#include <mutex>
#include <set>
#include <string>

#include "braid/v1/config.pb.h"
#include "control-shim/connections.h"

namespace grpc {
class ServerContext;
}

namespace braid {

/// Each includes those before it. A capture shows customers' traffic and slows the workers, so it
/// is not for those who only read. A write is some owner's.
enum class Right : uint8_t { kRead, kCapture, kWrite };

/// Who may do what, and how much of the daemon each may keep busy.
class Clients {
 public:
  static constexpr size_t kMaxStreams = 64;  // for each client, so that none can crowd another out

  /// Who makes a call.
  struct Client {
    /// Throws a Problem unless the client may write as that owner. Empty is the default owner.
    void require_owner(const std::string& owner) const;

    std::string name;
    Right acts_by;
    std::set<std::string> owners;  // empty: any
  };

  Clients(const v1::Runtime& runtime, Connections& connections);

  /// Throws a Problem if the client lacks the right.
  Client admit(const grpc::ServerContext& call, Right needed) const;

  void cancel_stalled();

  /// A call that can wait for its client.
  class Stream {
   public:
    /// Throws a Problem if the client lacks the right, or has too many.
    Stream(Clients& clients, grpc::ServerContext& call, Right needed);
    ~Stream();
    Stream(const Stream&) = delete;
    Stream& operator=(const Stream&) = delete;

    const Client& client() const { return client_; }
    bool is_cancelled() const;

    /// For a call whose reads and writes are out of sight: it all counts as waiting.
    void wait_until_the_end() { waits_since_ = Clock::now(); }
    template <class Reader, class Message>
    bool read(Reader& reader, Message* message) {
      return wait([&] { return reader.Read(message); });
    }
    template <class Writer, class Message>
    bool write(Writer& writer, const Message& message) {
      return wait([&] { return writer.Write(message); });
    }

   private:
    friend Clients;
    using Clock = std::chrono::steady_clock;

    template <class Step>
    bool wait(Step step) {
      waits_since_ = Clock::now();
      const bool done = step();
      waits_since_ = Clock::time_point::max();
      return done;
    }

    Clients& clients_;
    grpc::ServerContext& call_;
    Client client_;
    std::atomic<Clock::time_point> waits_since_{Clock::time_point::max()};
  };

 private:
  struct Role {
    Right right{};
    std::set<std::string> owners;
  };

  Client identify(const grpc::ServerContext& call, Right needed) const;

  Connections& connections_;
  bool insecure_;
  std::map<std::string, Role, std::less<>> roles_;  // by a name in the certificate
  std::chrono::milliseconds stall_timeout_;
  std::mutex mutex_;
  std::list<Stream*> streams_;
};

}  // namespace braid
