<?xml version="1.0" encoding="UTF-8"?>
<!-- Announces only UDP addresses, so that no peer sends to this process through shared memory. See docs/tutorials/network.md. -->
<dds xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <profiles>
    <participant profile_name="localhost" is_default_profile="true">
      <rtps>
        <defaultUnicastLocatorList>
          <locator><udpv4/></locator>
        </defaultUnicastLocatorList>
      </rtps>
    </participant>
  </profiles>
</dds>
