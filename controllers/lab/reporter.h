#pragma once

#include "controllers/lab/judge.h"
#include "controllers/lab/lab_command.h"
#include "controllers/reference/output/picture.h"

namespace braid::controller {

/// Prints what a lab finds, and keeps what is not as it should be.
class Reporter {
 public:
  explicit Reporter(const LabOptions& options) : options_(options) {}

  /// Unless the output is JSON.
  void say(const std::string& text) const;
  void list_addresses(const Network& network) const;
  void note_cut(const std::string& link);
  const Names& cuts() const { return cuts_; }

  void print(topology::Measurement result, bool has_plan = true) const;
  /// Prints the measurement beside the plan, draws it, and traces the tunnel if that is asked for.
  void judge(const Plan& plan, const Tunnel& tunnel, const Measurement& measured, const Load& load);
  void fail(std::string reason) { failures_.push_back(std::move(reason)); }

  void save_picture();
  void throw_failures() const;

 private:
  void trace(const Network& network, const Tunnel& tunnel);

  const LabOptions& options_;
  Picture picture_;
  Names cuts_;
  Names failures_;
};

}  // namespace braid::controller
