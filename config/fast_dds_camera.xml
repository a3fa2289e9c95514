<?xml version="1.0" encoding="UTF-8"?>
<!-- For a node that publishes raw pictures. They overflow the usual 0.5 MB of shared memory, and are sent again. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>roomy</transport_id>
        <type>SHM</type>
        <segment_size>8388608</segment_size>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="camera" is_default_profile="true">
      <rtps>
        <userTransports>
          <transport_id>roomy</transport_id>
        </userTransports>
      </rtps>
    </participant>
  </profiles>
</dds>
