-- Runs inside Pktgen and does what generator.py asks. Port 0 sends, and port 1 receives.
local folder = os.getenv("BRAID_PKTGEN_FOLDER")
local requests = assert(io.open(folder .. "/requests", "r"))
local answers = assert(io.open(folder .. "/answers", "w"))

local function answer(...)
  answers:write(table.concat({...}, " "), "\n")
  answers:flush()
end

local commands = {}

function commands.links()
  local states = pktgen.linkState("0-1")
  answer(states[0], states[1])
end

-- Answers as it starts, and again when the last frame has left.
function commands.send(percent, count)
  pktgen.set("0", "rate", percent)
  pktgen.set("0", "count", tonumber(count))
  pktgen.start("0")
  answer("started")
  while pktgen.isSending("0")[0] == "y" do pktgen.delay(1) end
  answer("done")
end

function commands.counts()
  local ports = pktgen.portStats("0-1", "port")
  answer(ports[0].opackets, ports[1].ipackets)
end

for line in requests:lines() do
  local name, first, second = line:match("(%S+) ?(%S*) ?(%S*)")
  commands[name](first, second)
end
pktgen.quit()
