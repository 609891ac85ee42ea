"""Nodes in the test's own process, on a domain of their own."""

import time

import rclpy
from diagnostic_msgs.msg import DiagnosticArray

from av_planning.ros.transport.executor import LeanExecutor
from av_planning.ros.transport.ports import RELIABLE
from av_planning.ros.transport.service_call import ServiceCall


class Graph:
    def __init__(self, environment):
        self.environment, self.context = environment, rclpy.Context()
        rclpy.init(context=self.context, domain_id=int(environment["ROS_DOMAIN_ID"]))
        self.executor, self.refusals = LeanExecutor(context=self.context), {}
        self.node = self.add("base")
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, RELIABLE)

    def add(self, name, namespace="ego", **options):
        node = rclpy.create_node(name, namespace=namespace, context=self.context, **options)
        self.executor.add_node(node)
        return node

    def close(self):
        """Shutting the context down would leave the nodes on the domain, for the next test to find."""
        for node in self.executor.get_nodes():
            node.destroy_node()
        self.context.shutdown()

    def _on_diagnostics(self, diagnostics):
        self.refusals |= {each.name: each for each in diagnostics.status if each.name.endswith("input limits")}

    def counts(self, node):
        status = self.refusals.get(f"/ego/{node}: input limits")
        return {each.key: int(each.value) for each in status.values} if status else {}

    def until(self, condition, meanwhile=lambda: None):
        deadline = time.monotonic() + 300
        while not condition():
            assert time.monotonic() < deadline
            meanwhile()
            self.spin(0.05)

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.executor.spin_once(0.01)

    def call(self, kind, name, **request):
        call = ServiceCall(self.node.create_client(kind, name), kind.Request(**request))
        self.until(call.reply)
        return call.reply()
