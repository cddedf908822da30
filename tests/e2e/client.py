"""A node as a controller sees it, through the Python package. `stub` goes around the package."""

import braid
import grpc
import pytest
from google.protobuf import json_format

Code = grpc.StatusCode


class Client:
    def __init__(self, pb, daemon):
        self.pb, self.daemon = pb, daemon
        self.api = braid.connect(daemon.target, insecure=True, timeout=300)
        self.channel = self.api.channel
        self.stub = pb.BraidStub(self.channel)
        self.status, self.counters = self.api.status, self.api.counters

    def apply(self, owner="default", preference=None, election_id=None, **batch):
        writer = self.api.as_owner(owner, preference=preference, election_id=election_id)
        return writer.apply(**batch)

    def resynchronise(self, put, owner="default", election_id=None):
        writer = self.api.as_owner(owner, election_id=election_id)
        with writer.resync() as resync:
            writer.apply(put)
        return resync.result

    def release(self, owner, **request):
        return self.api.as_owner(owner).release(**request)

    def problem(self, **request):
        return self.refusal(**request).problem

    def state(self, **request):
        config = self.api.read(**request).config
        return json_format.MessageToDict(config, preserving_proto_field_name=True)

    def refusal(self, **request):
        """Also requires that the batch changed nothing."""
        before = self.state(), self.status().revision
        with pytest.raises(braid.Refused) as caught:
            self.apply(**request)
        assert (self.state(), self.status().revision) == before
        return caught.value

    def out(self, *labels):
        answer = self.api.explain(stack=[{"label": label} for label in labels])
        return answer.dropped.reason or [entry.label for entry in answer.forwarded.stack]

    def put(self, **lists):
        return self.apply(put=lists)

    def junction(self, tunnel_id="t"):
        return self.counters(junctions=[tunnel_id]).junctions[0]

    def watch(self, catch_up=False):
        """A broken stream fails the test, where the package would hide it."""
        return self.api.watch(catch_up=catch_up, timeout=300,
                              on_lost=lambda error: pytest.fail(f"the watch broke: {error}"))
