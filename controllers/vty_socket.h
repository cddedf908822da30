#pragma once

#include <json/json.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <filesystem>
#include <sstream>

#include "common/descriptor.h"

namespace braid {

/// vtysh's own way to one of FRR's daemons: a command ends in a zero, and its answer in three and a
/// status.
class VtySocket {
 public:
  explicit VtySocket(const std::filesystem::path& path, time_t patience_seconds = 30)
      : socket_(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0), "socket") {
    const timeval patience{.tv_sec = patience_seconds};
    for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO})
      setsockopt(socket_.get(), SOL_SOCKET, option, &patience, sizeof patience);
    sockaddr_un address{.sun_family = AF_UNIX};
    path.native().copy(address.sun_path, sizeof address.sun_path - 1);
    checked(connect(socket_.get(), reinterpret_cast<sockaddr*>(&address), sizeof address),
            path.c_str());
    ask("enable");
  }

  std::string ask(const std::string& command) const {
    checked(send(socket_.get(), command.c_str(), command.size() + 1, MSG_NOSIGNAL),
            command.c_str());
    constexpr size_t kEndSize = 4;
    std::string answer;
    while (answer.size() < kEndSize || answer[answer.size() - kEndSize] != '\0') {
      std::array<char, 16384> part;  // NOLINT(*-member-init)
      const ssize_t size =
          checked(recv(socket_.get(), part.data(), part.size(), 0), command.c_str());
      if (size == 0) throw std::runtime_error("the daemon has left `" + command + "` unanswered");
      answer.append(part.data(), size);
    }
    answer.resize(answer.size() - kEndSize);
    return answer;
  }

  /// Null if there is nothing to show.
  Json::Value json(const std::string& command) const {
    std::istringstream text(ask(command + " json"));
    Json::Value value;
    return parseFromStream(Json::CharReaderBuilder(), text, &value, nullptr) ? value
                                                                             : Json::Value();
  }

 private:
  Descriptor socket_;
};

}  // namespace braid
