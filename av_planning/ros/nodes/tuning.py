"""Changes to a running node's settings."""

from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from av_planning.core.errors import InputError
from av_planning.ros.nodes.node_parameters import with_settings


def accept_changes(node: Node, context: Callable[[], Any], apply: Callable[[Any], None]) -> None:
    """`apply` gets each changed context. rclpy has already refused, with its reason, what is declared read-only."""

    def changed(parameters: list[Parameter]) -> Any:
        sections = type(context().settings).model_fields
        changes = {each.name: each.value for each in parameters if each.name.partition(".")[0] in sections}
        return with_settings(context(), changes) if changes else None

    def check(parameters: list[Parameter]) -> SetParametersResult:
        try:
            changed(parameters)
        except InputError as error:
            node.get_logger().warning(f"refused: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def commit(parameters: list[Parameter]) -> None:
        if (new := changed(parameters)) is not None:
            apply(new)

    node.add_on_set_parameters_callback(check)
    node.add_post_set_parameters_callback(commit)
