#pragma once

#include <google/protobuf/message.h>

#include <map>
#include <random>

namespace braid::fuzz {

/// Changes one field of a message at a time. Most values come from examples, since a random name or
/// address would be refused at the first check.
class MessageMutator {
 public:
  using Message = google::protobuf::Message;

  /// It must outlive the mutator.
  void learn(const Message& example);
  void mutate(Message& message, std::minstd_rand& random) const;

 private:
  using Field = google::protobuf::FieldDescriptor;

  void learn(const Message& example, const Field* field, int n);
  void mutate_list(Message& message, const Field* field, std::minstd_rand& random) const;
  void give_value(Message& message, const Field* field, std::minstd_rand& random) const;
  std::string some_text(const Field* field, std::minstd_rand& random) const;
  uint64_t some_number(const Field* field, std::minstd_rand& random) const;

  std::map<const google::protobuf::Descriptor*, std::vector<const Message*>> messages_;
  // By the field's name, and all of them under "".
  std::map<std::string, std::vector<std::string>> texts_;
  std::map<std::string, std::vector<uint64_t>> numbers_;
};

}  // namespace braid::fuzz
