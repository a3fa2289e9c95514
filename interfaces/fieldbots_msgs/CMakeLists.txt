cmake_minimum_required(VERSION 3.20)
project(fieldbots_msgs)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
rosidl_generate_interfaces(fieldbots_msgs
  action/Job.action
)
ament_package()
