#pragma once

#include <future>

#include "controllers/reference/file/ted.h"
#include "controllers/rsvp/protocol/router.h"

namespace braid::rsvp {

/// Copies isisd's database into the router's. isisd has no way for a program to flood anything.
class IsisReader {
 public:
  IsisReader(Router& router, std::string vty) : router_(router), vty_(std::move(vty)) {}
  ~IsisReader() { take({}); }

  void run();

 private:
  void take(const controller::Ted& ted);

  Router& router_;
  std::string vty_;
  std::future<controller::Ted> reading_;
  Time next_reading_;
  std::string complaint_;
};

}  // namespace braid::rsvp
