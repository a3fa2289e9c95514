<?xml version="1.0"?>
<robot name="seven_joints" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="ets7_example_arm.xacro"/>
  <xacro:arm side="" y="0.2"/>
</robot>
