import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")


@pytest.fixture
def graph():
    from av_planning.simulation_nodes.supervisor import private_domain
    from test.ros.graph_in_test import Graph

    with private_domain() as environment:
        made = Graph(environment)
        yield made
        made.close()
