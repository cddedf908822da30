// Routers without sockets, on a simulated clock and on links that lose, repeat and reorder.
#pragma once

#include <deque>

#include "controllers/rsvp/node/programmer.h"
#include "controllers/rsvp/program/config.h"
#include "controllers/rsvp/program/status.h"
#include "tests/rsvp/fake_node.h"

namespace braid::rsvp {

class Simulation {
 public:
  struct Wire {
    std::string a;
    std::string b;
    std::string settings;  // of both interfaces, as YAML fields
    uint32_t area = 0;
    bool is_cut = false;
  };
  struct Node {
    std::string name;
    Ipv4 id{};
    std::string settings;  // lines of its file
    controller::Capabilities multipath;
    bool pops_top_eli = true;
    bool floods_capabilities = true;
    bool is_draining = false;
    std::string refusal;  // that its node gives any batch of entries
    FakeNode node;
    std::unique_ptr<Router> router;
    std::unique_ptr<Programmer> programmer;
    std::vector<std::string> log;
  };
  struct Seen {
    std::string from;
    std::string to;
    Packet packet;
    Message message;
  };
  using Parts = std::map<std::string, double>;

  /// `common` goes into every file.
  explicit Simulation(std::vector<Wire> wires, std::string common = "", uint64_t seed = 1);

  Node& operator[](const std::string& name) { return nodes_.at(name); }
  Router& router(const std::string& name) { return *nodes_.at(name).router; }
  /// Of `name`, on its wire to `other`.
  Ipv4 address(const std::string& name, const std::string& other) const;

  void configure(const std::string& name, const std::string& settings);
  void start(const std::string& name);
  void stop(const std::string& name);
  void cut(const std::string& a, const std::string& b, bool is_cut = true);
  void run(Ms time);
  /// As if `from` had sent it.
  void inject(const std::string& from, const std::string& to, Buffer message);

  signalling::Tunnel tunnel(const std::string& ingress, const std::string& name);
  /// Such as "B C D".
  std::string path(const std::string& ingress, const std::string& name);
  double reserved(const std::string& from, const std::string& to);
  /// What part of the tunnel's traffic takes each wire, such as "A-B", leaves at each node, or is
  /// "lost".
  Parts walk(const std::string& ingress, const std::string& name);
  /// From now on, the test fails if the tunnel loses a packet at any step.
  void watch(const std::string& ingress, const std::string& name, const std::string& egress);
  void stop_watching() { watched_.clear(); }
  std::vector<Message> seen(const std::string& from, const std::string& to, Type type) const;
  size_t count_state();

  double loss = 0;
  double repetition = 0;
  Ms jitter{0};
  bool floods = true;
  std::function<bool(const Seen&)> drops;
  std::vector<Seen> history;
  Time now;

 private:
  struct Flight {
    std::string to;
    Packet packet;
  };

  /// By area and router: the ID of the router at each neighbouring address.
  using Areas = std::map<uint32_t, std::map<std::string, std::map<Ipv4, Ipv4>>>;

  void apply_file(Node& node);
  void send(Node& from, const Packet& packet);
  std::pair<size_t, std::string> wire_to(Ipv4 address) const;
  std::pair<size_t, std::string> arrival_of(const Node& from, const Packet& packet);
  static void step(Node& node);
  void deliver();
  void check_watched();
  Areas adjacencies() const;
  void flood();
  void follow(const std::string& at, const std::vector<FakeNode::Way>& ways,
              std::vector<uint32_t> below, double part, int ttl, Parts& parts);

  std::vector<Wire> wires_;
  std::string common_;
  std::mt19937_64 random_;
  std::map<std::string, Node> nodes_;
  std::multimap<Time, Flight> flights_;
  std::vector<std::array<std::string, 3>> watched_;
  Time next_flooding_;
};

/// A, B and C in a line.
std::vector<Simulation::Wire> line(const std::string& settings = "");
/// A reaches D by B, or at a higher metric by C.
std::vector<Simulation::Wire> diamond(const std::string& settings = "");

}  // namespace braid::rsvp
