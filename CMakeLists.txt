cmake_minimum_required(VERSION 3.21)
project(av_planning)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB messages CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES std_msgs)
include(cmake/wheel_includes.cmake)

# rosidl owns the Python package of this name, so ament_python_install_package cannot be called again.
install(DIRECTORY ${PROJECT_NAME} DESTINATION ${PYTHON_INSTALL_DIR} PATTERN __pycache__ EXCLUDE)
install(CODE "execute_process(COMMAND ${Python3_EXECUTABLE} -m compileall -q
  \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${PYTHON_INSTALL_DIR}/${PROJECT_NAME}\")")
# The launch files run under the system's Python, and start the nodes under this one.
file(WRITE ${PROJECT_BINARY_DIR}/python_executable ${Python3_EXECUTABLE})
install(FILES ${PROJECT_BINARY_DIR}/python_executable DESTINATION share/${PROJECT_NAME})
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)
install(PROGRAMS scripts/av-planning scripts/nodes DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS scripts/av-planning DESTINATION bin)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
