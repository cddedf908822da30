// Values and names as people write them. What cannot be parsed throws a Problem.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace google::protobuf {
class Descriptor;
class EnumDescriptor;
class EnumValueDescriptor;
class FieldDescriptor;
}  // namespace google::protobuf

namespace braid {

/// Decimal, also with leading zeros, underscores or a fraction of zeros; or hexadecimal after 0x.
uint64_t parse_unsigned(std::string_view text, uint64_t largest);
double parse_real(std::string_view text);
/// A number, or implicit-null, explicit-null, ipv4-explicit-null or ipv6-explicit-null.
uint32_t parse_label(std::string_view text);
/// A number of Mb/s, or one with a unit, such as 10G or 2.5 Gbps.
double parse_mbps(std::string_view text);
bool parse_bool(std::string_view text);

/// In lower case and without the enum's prefix.
std::string short_name(const google::protobuf::EnumValueDescriptor& value);

/// Both ignore letter case, hyphens and underscores.
int parse_enum(const google::protobuf::EnumDescriptor& type, std::string_view text);
const google::protobuf::FieldDescriptor& find_field(const google::protobuf::Descriptor& type,
                                                    const std::string& name);

}  // namespace braid
