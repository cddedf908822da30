// The libraries' headers that most of the shim's files include, compiled once.
#include <absl/container/btree_map.h>
#include <absl/container/btree_set.h>
#include <absl/container/flat_hash_map.h>
#include <absl/container/inlined_vector.h>
#include <fmt/format.h>
#include <google/protobuf/generated_message_reflection.h>
#include <google/protobuf/map_field_inl.h>
#include <google/protobuf/message.h>

#include <chrono>
#include <filesystem>
#include <map>
#include <random>
#include <set>
#include <variant>
