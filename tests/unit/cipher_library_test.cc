#include <gtest/gtest.h>

#include <thread>
#include <vector>

#include "pipelines/esp/association.h"
#include "pipelines/esp/library.h"

namespace braid {
namespace {

TEST(CipherLibrary, AThreadWithItsOwnCopyEncryptsAlikeAndLeavesTheSharedGlobalAlone) {
  for (const size_t key_size : {20, 36}) {
    const Association key(256, std::vector<uint8_t>(key_size, 7), true,
                          std::make_shared<Sequences>(0, 0));
    const auto sealed = [&] {
      std::vector<uint8_t> packet(200, 1);
      key.seal(1, &packet[Association::kHeaderSize], &packet[150], 4);
      return packet;
    };
    const std::vector<uint8_t> by_shared = sealed();
    std::jthread([&] {
      ASSERT_TRUE(load_own_cipher_library());
      cipher_library().gcm128_pre(nullptr, nullptr);  // sets an error, which a GCM call would clear
      const int error = imb_get_errno(nullptr);
      ASSERT_NE(error, 0);
      EXPECT_EQ(sealed(), by_shared);
      EXPECT_EQ(imb_get_errno(nullptr), error);
    });
  }
}

}  // namespace
}  // namespace braid
