<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS on a link that loses packets and breaks. docs/network.md says how to use it. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>own_computer</transport_id>
        <type>SHM</type>
      </transport_descriptor>
      <transport_descriptor>
        <transport_id>radio</transport_id>
        <type>UDPv4</type>
        <!-- Packets for a peer out of reach fill the socket's buffer, and the command path would wait for it. -->
        <non_blocking_send>true</non_blocking_send>
        <!-- One frame each. A datagram that IP has split is lost with any of its parts. -->
        <maxMessageSize>1400</maxMessageSize>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="station" is_default_profile="true">
      <rtps>
        <userTransports>
          <transport_id>own_computer</transport_id>
          <transport_id>radio</transport_id>
        </userTransports>
        <useBuiltinTransports>false</useBuiltinTransports>
      </rtps>
    </participant>
  </profiles>
</dds>
