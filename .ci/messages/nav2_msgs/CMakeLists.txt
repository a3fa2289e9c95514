cmake_minimum_required(VERSION 3.20)
project(nav2_msgs)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(nav_msgs REQUIRED)
find_package(std_msgs REQUIRED)
rosidl_generate_interfaces(nav2_msgs
  action/FollowPath.action
  action/NavigateToPose.action
  DEPENDENCIES geometry_msgs nav_msgs std_msgs
)
ament_package()
