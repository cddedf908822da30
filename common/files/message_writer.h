// Messages as text that read_message takes back. Numbers stay numbers, whatever their size, and
// bytes are hexadecimal.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace google::protobuf {
class FieldDescriptor;
class Message;
}  // namespace google::protobuf

namespace braid {

enum class Syntax : uint8_t { kYaml, kJson };

/// A report as one line of JSON, with its zeros and empty lists. `only` picks top-level fields.
std::string to_json(const google::protobuf::Message& message,
                    const std::vector<std::string>& only = {});

/// One field as in a YAML file, or with an `index` from 0, one element of a list.
std::string to_yaml(const google::protobuf::Message& message,
                    const google::protobuf::FieldDescriptor& field, int index = -1);

/// Writes a document from parts that add up to it, one list element to a line. The parts must keep
/// the order of the fields. Fields at their default are left out.
class DocumentWriter {
 public:
  explicit DocumentWriter(Syntax syntax) : syntax_(syntax) {}

  std::string add(const google::protobuf::Message& part);
  std::string finish() const;

 private:
  std::string start_field(const google::protobuf::FieldDescriptor& field);
  std::string end_field() const;

  Syntax syntax_;
  const google::protobuf::FieldDescriptor* open_ = nullptr;
};

}  // namespace braid
