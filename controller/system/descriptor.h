#pragma once

#include <unistd.h>

#include <cerrno>
#include <system_error>

namespace braid::controller {

/// Throws errno if a system call's result says that it failed.
template <class Result>
Result checked(Result result, const char* what) {
  if (result < 0) throw std::system_error(errno, std::generic_category(), what);
  return result;
}

class Descriptor {
 public:
  Descriptor(int opened, const char* what) : number_(checked(opened, what)) {}
  ~Descriptor() { close(number_); }
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;

  int operator*() const { return number_; }

 private:
  int number_;
};

}  // namespace braid::controller
