<?xml version="1.0" encoding="UTF-8"?>
<!-- UDP alone, with a second socket that only this computer's traffic can fill. See docs/tutorials/network.md. -->
<dds xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>anywhere</transport_id>
        <type>UDPv4</type>
        <non_blocking_send>true</non_blocking_send>
        <!-- How many processes are looked for at each address of ROS_STATIC_PEERS. The default is 4. -->
        <maxInitialPeersRange>32</maxInitialPeersRange>
      </transport_descriptor>
      <transport_descriptor>
        <transport_id>loopback</transport_id>
        <type>UDPv4</type>
        <non_blocking_send>true</non_blocking_send>
        <!-- Not its successor, allowlist, which Fast DDS 2.6 (Humble) does not know. -->
        <interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="network" is_default_profile="true">
      <rtps>
        <!-- The first takes the listening ports, so it must be the one that hears other computers. -->
        <userTransports>
          <transport_id>anywhere</transport_id>
          <transport_id>loopback</transport_id>
        </userTransports>
        <useBuiltinTransports>false</useBuiltinTransports>
      </rtps>
    </participant>
  </profiles>
</dds>
