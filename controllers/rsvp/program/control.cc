#include "controllers/rsvp/program/control.h"

#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <thread>

#include "common/problem.h"

namespace braid::rsvp {
namespace {

Descriptor unix_socket() { return {socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0), "socket"}; }

int with_address(int (*call)(int, const sockaddr*, socklen_t), const Descriptor& socket,
                 const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.size() >= sizeof address.sun_path)
    throw std::runtime_error("--socket: the path is too long");
  path.copy(address.sun_path, path.size());
  return call(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address);
}

void set_patience(const Descriptor& socket, time_t seconds) {
  const timeval patience{.tv_sec = seconds};
  for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO})
    setsockopt(socket.get(), SOL_SOCKET, option, &patience, sizeof patience);
}

}  // namespace

ControlServer::ControlServer(const std::string& path, Answer answer) try : claim_(path) {
  Descriptor listening = unix_socket();
  unlink(path.c_str());
  const std::string failure = "cannot listen at " + path;
  checked(with_address(bind, listening, path), failure.c_str());
  checked(chmod(path.c_str(), S_IRUSR | S_IWUSR), failure.c_str());
  checked(listen(listening.get(), SOMAXCONN), failure.c_str());
  std::thread([listening = std::move(listening), answer = std::move(answer)] {
    for (;;) {
      const Descriptor client(accept4(listening.get(), nullptr, nullptr, SOCK_CLOEXEC));
      if (!client) {
        std::this_thread::sleep_for(std::chrono::milliseconds(100));
        continue;
      }
      set_patience(client, 2);
      if (signalling::Request request; request.ParseFromFileDescriptor(client.get()))
        answer(request).SerializeToFileDescriptor(client.get());
    }
  }).detach();
} catch (const Problem& problem) {
  throw std::runtime_error("--socket: " + problem.reason());
}

signalling::Status ask(const std::string& path, const signalling::Request& request) {
  const Descriptor server = unix_socket();
  set_patience(server, 30);
  checked(with_address(connect, server, path), ("cannot reach braid-rsvp at " + path).c_str());
  signalling::Response response;
  if (!request.SerializeToFileDescriptor(server.get()) || shutdown(server.get(), SHUT_WR) < 0 ||
      !response.ParseFromFileDescriptor(server.get()) ||
      (!response.has_status() && response.error().empty()))
    throw std::runtime_error("braid-rsvp at " + path + " does not answer");
  if (!response.error().empty()) throw std::runtime_error(response.error());
  return std::move(*response.mutable_status());
}

}  // namespace braid::rsvp
