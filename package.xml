<?xml version="1.0"?>
<package format="3">
  <name>av_planning</name>
  <version>0.1.0</version>
  <description>Planning and control for connected automated vehicles.</description>
  <maintainer email="maintainers@av-planning.example">The av_planning maintainers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>ament_cmake_python</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>std_msgs</depend>

  <exec_depend>ackermann_msgs</exec_depend>
  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>rosidl_default_runtime</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <exec_depend>python3-jinja2</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-rich</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-serial</exec_depend>
  <exec_depend>python3-transforms3d</exec_depend>
  <exec_depend>python3-typer</exec_depend>
  <exec_depend>python3-usb</exec_depend>
  <exec_depend>python3-venv</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <!-- Required, but from pip, as rosdep lacks them or Ubuntu's are too old: see requirements-colcon.txt.
       No key may end in -pip: rosdep then aborts on Ubuntu 24.04 (PEP 668).
       Optional, from pip: pycrate (SPaT), sumolib (SUMO's networks), eclipse-sumo (OpenStreetMap),
       eclipse-sumo and libsumo (SUMO's drivers), commonroad-io (CommonRoad),
       distributed (sweeps on a Dask cluster).
       Optional, from ROS: ros_gz and rviz2 (gazebo.launch.py).
       Optional, from Autoware: its adapi_v1, control, perception, planning and vehicle messages (autoware.launch.py).
       For tests and benchmarks, from pip: the dev extra of pyproject.toml. -->

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-psutil</test_depend>
  <test_depend>python3-pytest</test_depend>

  <member_of_group>rosidl_interface_packages</member_of_group>
  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
