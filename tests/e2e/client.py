"""A node as a controller sees it, through the generated Python client."""

import grpc
import pytest
from google.protobuf import json_format

Code = grpc.StatusCode


class Client:
    def __init__(self, pb, daemon):
        self.pb, self.daemon = pb, daemon
        # A connection of its own, since an earlier daemon may have had the same socket.
        self.channel = grpc.insecure_channel(daemon.target, [("grpc.use_local_subchannel_pool", 1)])
        self.stub = pb.BraidStub(self.channel)

    def apply(self, **request):
        return self.stub.Apply(self.pb.ApplyRequest(**request))

    def status(self, **request):
        return self.stub.GetStatus(self.pb.StatusRequest(**request))

    def counters(self, **request):
        return self.stub.GetCounters(self.pb.CountersRequest(**request))

    def resynchronise(self, put, **who):
        """`who` has the owner and the election ID."""
        opened = self.stub.OpenResync(self.pb.OpenResyncRequest(**who))
        self.apply(put=put, **who)
        return self.stub.CloseResync(self.pb.CloseResyncRequest(resync_id=opened.resync_id, **who))

    def release(self, owner, **request):
        return self.stub.ReleaseOwner(self.pb.ReleaseOwnerRequest(owner=owner, **request))

    def problem(self, **request):
        trailers = dict(self.refusal(**request).trailing_metadata())
        return self.pb.Problem.FromString(trailers["braid-problem-bin"])

    def state(self, **request):
        config = self.pb.Config()
        for part in self.stub.Read(self.pb.ReadRequest(**request)):
            config.MergeFrom(part.config)
        return json_format.MessageToDict(config, preserving_proto_field_name=True)

    def refusal(self, **request):
        """Also requires that the batch changed nothing."""
        before = self.state(), self.status().revision
        with pytest.raises(grpc.RpcError) as caught:
            self.apply(**request)
        assert (self.state(), self.status().revision) == before
        return caught.value

    def out(self, *labels):
        request = self.pb.ExplainRequest(stack=[{"label": label} for label in labels])
        answer = self.stub.Explain(request)
        return answer.dropped.reason or [entry.label for entry in answer.forwarded.stack]

    def put(self, **lists):
        return self.apply(put=lists)

    def junction(self, tunnel_id="t"):
        return self.stub.GetCounters(self.pb.CountersRequest(junctions=[tunnel_id])).junctions[0]

    def watch(self, **request):
        events = self.stub.Watch(self.pb.WatchRequest(**request), timeout=300)
        events.initial_metadata()
        return events
