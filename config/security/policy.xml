<?xml version="1.0" encoding="UTF-8"?>
<!-- An SROS2 policy with one enclave for each station. docs/reference/security.md says how to use it. -->
<policy version="0.2.0">
  <enclaves>
    <!-- One for each vehicle, named as its namespace. Its base and sensors belong to it too. -->
    <enclave path="/ego">
      <profiles>
        <profile ns="/ego" node="any">
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>*</topic>
            <topic>/parameter_events</topic>
          </topics>
          <topics publish="ALLOW">
            <topic>/diagnostics</topic>
            <topic>/rosout</topic>
            <topic>/tf</topic>
            <topic>/tf_static</topic>
            <topic>/v2x/crossing_exit</topic>
            <topic>/v2x/crossing_request</topic>
            <topic>/v2x/*/crossing_exit</topic>
            <topic>/v2x/*/crossing_request</topic>
            <topic>/v2x/planned_path</topic>
            <topic>/v2x/signal_advice_request</topic>
            <topic>/v2x/merge_intent</topic>
            <topic>/v2x/wave_report</topic>
            <!-- Add /v2x/siren for an emergency vehicle. -->
          </topics>
          <topics subscribe="ALLOW">
            <topic>/goal_pose</topic>
            <topic>/tf</topic>
            <topic>/tf_static</topic>
            <topic>/v2x/*</topic>
          </topics>
          <services reply="ALLOW" request="ALLOW">
            <service>*</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <!-- For a named junction, repeat it as /roadside_NAME, which may publish /v2x/NAME/crossing_sequence alone. -->
    <enclave path="/roadside">
      <profiles>
        <profile ns="/roadside" node="any">
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>*</topic>
            <topic>/parameter_events</topic>
          </topics>
          <topics publish="ALLOW">
            <topic>/diagnostics</topic>
            <topic>/rosout</topic>
            <topic>/v2x/crossing_sequence</topic>
            <topic>/v2x/intersection_map</topic>
            <topic>/v2x/signal_advice</topic>
            <topic>/v2x/signal_timing</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/v2x/*</topic>
          </topics>
          <services reply="ALLOW" request="ALLOW">
            <service>*</service>
          </services>
        </profile>
      </profiles>
    </enclave>
  </enclaves>
</policy>
