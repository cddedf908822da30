#include "common/socket_claim.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/problem.h"

namespace braid {
namespace {

[[noreturn]] void fail(const std::filesystem::path& path, const std::string& reason) {
  throw Problem("listen", fmt::format("{}: {}", path.string(), reason)).of("runtime", "runtime");
}

void prepare_folder(const std::filesystem::path& folder) {
  std::error_code error;
  std::filesystem::create_directories(folder, error);
  if (error) fail(folder, error.message());
  // The folder's owner could put a socket of their own in this one's place.
  struct stat status{};
  if (geteuid() != 0 && stat(folder.c_str(), &status) == 0 && status.st_uid != 0 &&
      status.st_uid != geteuid()) {
    fail(folder, "the folder belongs to another user");
  }
}

bool is_still_at(int file, const std::filesystem::path& path) {
  struct stat opened{};
  struct stat named{};
  return fstat(file, &opened) == 0 && stat(path.c_str(), &named) == 0 &&
         opened.st_ino == named.st_ino;
}

}  // namespace

SocketClaim::SocketClaim(std::filesystem::path socket)
    : socket_(std::move(socket)), lock_path_(socket_.string() + ".lock") {
  prepare_folder(std::filesystem::absolute(socket_).parent_path());
  std::error_code absent;
  const std::filesystem::file_status found = std::filesystem::symlink_status(socket_, absent);
  if (exists(found) && !is_socket(found)) fail(socket_, "something that is no socket is there");

  // A daemon that is just leaving may remove the file between the open and the lock.
  while (!lock_ || !is_still_at(lock_.get(), lock_path_)) {
    lock_ = Descriptor(open(lock_path_.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600));
    if (!lock_) fail(lock_path_, std::generic_category().message(errno));
    if (flock(lock_.get(), LOCK_EX | LOCK_NB) != 0) fail(socket_, "another daemon listens there");
  }
}

SocketClaim::~SocketClaim() {
  unlink(socket_.c_str());
  unlink(lock_path_.c_str());
}

}  // namespace braid
