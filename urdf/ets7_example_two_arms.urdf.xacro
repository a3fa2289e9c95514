<?xml version="1.0"?>
<robot name="two_arms" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="ets7_example_arm.xacro"/>
  <xacro:arm side="left_" y="0.65"/>
  <xacro:arm side="right_" y="-0.65"/>
</robot>
