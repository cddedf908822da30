// The bytes are worked out from the RFCs' figures.
#include "controllers/rsvp/wire/fields.h"
#include "tests/rsvp/samples.h"

namespace braid::rsvp {
namespace {

const std::string kSessionHex = "0010 0107 c0000203 0000 0007 c0000201";
const std::string kBucketHex =
    "00000007 01000006 7f000005 49989680 447a0000 49989680 00000014 000005dc";
const std::string kPathHex =
    kSessionHex + "000c 0301 0a000001 00000063  0008 0501 00007530" +
    "0014 1401 0108 0a000002 2000 8108 c0000203 2000  0008 1301 0000 0800" +
    "0018 cf01 00000001 00000002 00000004 03 02 04 03 726564 00" + "000c c501 0001 0008 40000000" +
    "000c 0b07 c0000201 0000 0005" + "0024 0c02" + kBucketHex + "000c 1501 0108 0a000001 2000";

Buffer with_header(uint8_t type, const std::string& objects) {
  const Buffer body = from_hex(objects);
  return packed(uint8_t{0x10}, type, uint16_t{0}, uint16_t{0xFF00},
                static_cast<uint16_t>(8 + body.size()), body);
}

TEST(Wire, APathIsAsRfc3209DrawsIt) {
  Message path{.type = Type::kPath,
               .session = {Ipv4{0xC0000203}, 7, Ipv4{0xC0000201}},
               .hop = {Ipv4{0x0A000001}, 99},
               .refresh_ms = 30'000,
               .explicit_route = {{Ipv4{0x0A000002}}, {Ipv4{0xC0000203}, true}},
               .attribute = {true, {1, 2, 4}, 3, 2, SessionAttribute::kSharedExplicit, "red"},
               .sender = {Ipv4{0xC0000201}, 5},
               .tspec = TokenBucket::of(10),
               .recorded = {{Ipv4{0x0A000001}}}};
  path.attributes.add_flag(1);
  EXPECT_EQ(encode(path, 250), with_header(1, kPathHex));
  EXPECT_TRUE(decode(with_header(1, kPathHex), 250).message == path);
}

TEST(Wire, AnSeResvHasOneFlowspecAndEachFilterItsLabel) {
  const Buffer bytes = with_header(
      2, kSessionHex + "000c 0301 0a000002 00000063  0008 0501 00007530  0008 0801 00000012" +
             "0024 0902 00000007 05000006" + kBucketHex.substr(17) +
             "000c 0afa c0000201 8003 0005  0008 1001 00000010  000c c501 0001 0008 00400000" +
             "0014 1501 0108 c0000202 2021 0308 0101 00000010" +
             "000c 0a07 c0000201 0000 0004  0008 1001 00000003");
  const Message resv = decode(bytes, 250).message;
  ASSERT_EQ(resv.flows.size(), 2);
  EXPECT_TRUE((resv.flows[0].filter == Sender{Ipv4{0xC0000201}, 5, true, {3, true}}));
  EXPECT_EQ(resv.flows[0].label, 16);
  EXPECT_TRUE(resv.flows[0].attributes.has_flag(9));
  EXPECT_EQ(resv.flows[0].recorded.at(0).flags, Subobject::kNodeId | Subobject::kProtected);
  EXPECT_EQ(resv.flows[0].recorded.at(1).label, 16);
  EXPECT_EQ(resv.flows[1].label, 3);
  EXPECT_EQ(resv.flows[1].flowspec.mbps, 10);
  EXPECT_FALSE(resv.flows[1].attributes.has_flag(9));
  EXPECT_EQ(encode(resv, 250), bytes);
}

TEST(Wire, WhatCannotBeReadIsMalformed) {
  const Buffer whole = with_header(1, kPathHex);
  for (size_t size = 0; size < whole.size(); ++size)
    EXPECT_THROW(decode(Bytes(whole).first(size), 250), Malformed);
  Buffer damaged = whole;
  fill_checksum(damaged);
  EXPECT_NO_THROW(decode(damaged, 250));
  damaged[20] ^= 1;
  EXPECT_THROW(decode(damaged, 250), Malformed);
  for (const std::string& objects :
       {kSessionHex, kPathHex + "0000 c801", kPathHex + "0006 c801 00000000",
        kPathHex + "0008 1501 0100 0000", kPathHex + "000c 0501 00000001 00000001"})
    EXPECT_THROW(decode(with_header(1, objects), 250), Malformed) << objects;
}

TEST(Wire, AnUnknownObjectIsTreatedByItsClassNumber) {
  const auto with = [](const std::string& object) {
    return decode(with_header(1, kPathHex + object), 250);
  };
  EXPECT_EQ(with("0008 4205 00000001").refusal, (Cause{13, 0x4205}));
  EXPECT_EQ(with("0008 1304 00000001").refusal, (Cause{14, 0x1304}));
  EXPECT_FALSE(with("0008 9001 00000001").refusal);
  EXPECT_TRUE(with("0008 9001 00000001").message.passed.empty());
  EXPECT_TRUE((with("0008 e001 00000001").message.passed ==
               std::vector{Object{ClassNum{0xE0}, 1, {0, 0, 0, 1}}}));
}

/// The digest is that of `openssl dgst -md5 -hmac secret` over these bytes with the digest zero.
TEST(Wire, ASignatureIsAnHmacOfTheWholeMessage) {
  const std::string hello = "000c 1601 00000001 00000000";
  Buffer message = with_header(20, hello);
  const Keys keys = {{0x0102030405, "secret"}};
  sign(message, keys[0], 9);
  EXPECT_EQ(
      message,
      with_header(
          20,
          "0024 0401 8000 000102030405 0000000000000009 e19861a4ef2c842a07f02096ebeb162c" + hello));
  fill_checksum(message);
  EXPECT_EQ(verify(message, keys).value_or(Signature()).sequence, 9);
  EXPECT_FALSE(verify(message, {{0x0102030405, "other"}}));
  EXPECT_FALSE(verify(message, {{1, "secret"}}));
  message.back() ^= 1;
  EXPECT_FALSE(verify(message, keys));
}

TEST(Wire, ASequenceNumberIsTakenOnceAndWithinTheWindow) {
  ReplayWindow window;
  for (const uint64_t number : {100, 103, 102}) EXPECT_TRUE(window.admit({1, number}));
  for (const uint64_t number : {100, 102, 99}) EXPECT_FALSE(window.admit({1, number}));
  for (uint64_t number = 200; number < 232; ++number) window.admit({1, number});
  EXPECT_FALSE(window.admit({1, 101}));
}

TEST(Wire, ATeLsaIsAsRfc3630DrawsIt) {
  const Buffer bytes = from_hex(
      "0002 006c  0001 0001 01000000  0002 0004 c0000202  0003 0004 0a000001  0004 0004 0a000002"
      "0005 0004 0000000a  0006 0004 4cee6b28  0007 0004 4cee6b28"
      "0008 0020 4cee6b28 4cee6b28 4cee6b28 4cee6b28 4cee6b28 4cee6b28 4cee6b28 49989680"
      "0009 0004 00000005  0010 0004 00000007");
  const TeLsa lsa{.links = {{.link_id = Ipv4{0xC0000202},
                             .local = Ipv4{0x0A000001},
                             .remote = Ipv4{0x0A000002},
                             .metric = 10,
                             .bandwidth_mbps = 1000,
                             .unreserved = Unreserved{1000, 1000, 1000, 1000, 1000, 1000, 1000, 10},
                             .colors = 5,
                             .risks = {7}}}};
  EXPECT_EQ(encode_lsa(lsa, {}), bytes);
  EXPECT_TRUE(decode_lsa(bytes, {}) == lsa);
  EXPECT_EQ(encode_lsa({.multipath = controller::Capabilities()}, {}),
            from_hex("0005 000c 8000 0008 fff0 10 10 7f800000"));
}

}  // namespace
}  // namespace braid::rsvp
