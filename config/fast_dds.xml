<?xml version="1.0" encoding="UTF-8"?>
<!-- Our nodes announce themselves every 0.3 s. fieldbots_ros/discovery.py says why. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <participant profile_name="fieldbots" is_default_profile="true">
      <rtps>
        <builtin>
          <discovery_config>
            <leaseAnnouncement>
              <sec>0</sec>
              <nanosec>300000000</nanosec>
            </leaseAnnouncement>
          </discovery_config>
        </builtin>
      </rtps>
    </participant>
  </profiles>
</dds>
