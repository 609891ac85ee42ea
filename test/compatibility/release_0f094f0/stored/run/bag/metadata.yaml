rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 5900000000
  files:
  - duration:
      nanoseconds: 5900000000
    message_count: 633
    path: bag.mcap
    starting_time:
      nanoseconds_since_epoch: 0
  message_count: 633
  relative_file_paths:
  - bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 0
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 60
    topic_metadata:
      name: /clock
      offered_qos_profiles: ''
      serialization_format: cdr
      type: rosgraph_msgs/msg/Clock
      type_description_hash: 
        RIHS01_692f7a66e93a3c83e71765d033b60349ba68023a8c689a79e48078bcb5c58564
  - message_count: 0
    topic_metadata:
      name: /ego/radio/in/crossing_request
      offered_qos_profiles: ''
      serialization_format: cdr
      type: av_planning/msg/CrossingRequest
      type_description_hash: 
        RIHS01_c0d2f9620971b83f709fd134ce0f56ec074c7f9080b81b4926ecf6cb6553beaa
  - message_count: 0
    topic_metadata:
      name: /ego/radio/in/crossing_exit
      offered_qos_profiles: ''
      serialization_format: cdr
      type: av_planning/msg/CrossingExit
      type_description_hash: 
        RIHS01_be4ea55aeeffbce5378b670dd7d0ac7532aa97098e3df06b2d23bf2e5f5f28f9
  - message_count: 0
    topic_metadata:
      name: /ego/radio/in/signal_advice_request
      offered_qos_profiles: ''
      serialization_format: cdr
      type: av_planning/msg/SignalAdviceRequest
      type_description_hash: 
        RIHS01_4167d2e9e3c980b5bc72057a5104165afece110b4821e1f27f24fe3b5a5d05cd
  - message_count: 12
    topic_metadata:
      name: /ego/radio/in/signal_timing
      offered_qos_profiles: ''
      serialization_format: cdr
      type: av_planning/msg/SignalTiming
      type_description_hash: 
        RIHS01_9797fbaca830e0f343bae76325b504c3bdd7e3937393e547aeb12b1be51c3e7c
  - message_count: 60
    topic_metadata:
      name: /ego/objects
      offered_qos_profiles: ''
      serialization_format: cdr
      type: av_planning/msg/Objects
      type_description_hash: 
        RIHS01_2e6261885bb4d7426abc93fe8aac87706f55aa024e8fb145561fab2d3a8a47fc
  - message_count: 60
    topic_metadata:
      name: /ego/signal_view
      offered_qos_profiles: ''
      serialization_format: cdr
      type: av_planning/msg/SignalView
      type_description_hash: 
        RIHS01_e181d59fb4aaf685e9d7680214914b279808edde8e552808038705b7ade5f11c
  - message_count: 60
    topic_metadata:
      name: /ego/odom
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 60
    topic_metadata:
      name: /ego/state
      offered_qos_profiles: ''
      serialization_format: cdr
      type: av_planning/msg/VehicleState
      type_description_hash: 
        RIHS01_5c2d59715b8dd7aaaa61a4d40f65dfc526c2ecd87bf899c6a3299bf6170db884
  - message_count: 60
    topic_metadata:
      name: /ego/steering_request
      offered_qos_profiles: ''
      serialization_format: cdr
      type: av_planning/msg/SteeringRequest
      type_description_hash: 
        RIHS01_030332184dac1cb1478fb4a08bb8d73f3cb1acf5deb8f20ef4e57dbf0d2e66f9
  - message_count: 60
    topic_metadata:
      name: /ego/accel_request
      offered_qos_profiles: ''
      serialization_format: cdr
      type: av_planning/msg/AccelRequest
      type_description_hash: 
        RIHS01_e78708b3c0c94d04567c2bee2245012ae881983cc0cf7e1eefb9f0c1b4fc3401
  - message_count: 0
    topic_metadata:
      name: /ego/radio/out/crossing_request
      offered_qos_profiles: ''
      serialization_format: cdr
      type: av_planning/msg/CrossingRequest
      type_description_hash: 
        RIHS01_c0d2f9620971b83f709fd134ce0f56ec074c7f9080b81b4926ecf6cb6553beaa
  - message_count: 0
    topic_metadata:
      name: /ego/radio/out/crossing_exit
      offered_qos_profiles: ''
      serialization_format: cdr
      type: av_planning/msg/CrossingExit
      type_description_hash: 
        RIHS01_be4ea55aeeffbce5378b670dd7d0ac7532aa97098e3df06b2d23bf2e5f5f28f9
  - message_count: 61
    topic_metadata:
      name: /ego/command
      offered_qos_profiles: ''
      serialization_format: cdr
      type: av_planning/msg/Command
      type_description_hash: 
        RIHS01_e3001a6baf05e3026f854b9ca8b8ae68778cfa9b63731da86a697731426b7e9d
  - message_count: 61
    topic_metadata:
      name: /ego/cmd_vel
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/TwistStamped
      type_description_hash: 
        RIHS01_5f0fcd4f81d5d06ad9b4c4c63e3ea51b82d6ae4d0558f1d475229b1121db6f64
  - message_count: 6
    topic_metadata:
      name: /ego/proposal
      offered_qos_profiles: ''
      serialization_format: cdr
      type: av_planning/msg/Trajectory
      type_description_hash: 
        RIHS01_bf8be9b8639255c9f087e32879a19bd53ff1e3896e342690129f40667ea75b77
  - message_count: 6
    topic_metadata:
      name: /ego/signal_forecast
      offered_qos_profiles: ''
      serialization_format: cdr
      type: av_planning/msg/SignalForecast
      type_description_hash: 
        RIHS01_059b4f2a41995b79ee856f89deeaca92425a515eccf0c1e152313ff240b3f02b
  - message_count: 0
    topic_metadata:
      name: /ego/radio/out/signal_advice_request
      offered_qos_profiles: ''
      serialization_format: cdr
      type: av_planning/msg/SignalAdviceRequest
      type_description_hash: 
        RIHS01_4167d2e9e3c980b5bc72057a5104165afece110b4821e1f27f24fe3b5a5d05cd
  - message_count: 6
    topic_metadata:
      name: /ego/trajectory
      offered_qos_profiles: ''
      serialization_format: cdr
      type: av_planning/msg/Trajectory
      type_description_hash: 
        RIHS01_bf8be9b8639255c9f087e32879a19bd53ff1e3896e342690129f40667ea75b77
  - message_count: 1
    topic_metadata:
      name: /ego/status
      offered_qos_profiles: ''
      serialization_format: cdr
      type: av_planning/msg/Status
      type_description_hash: 
        RIHS01_a79a821668196a062e090d836d83f5212fc87bf23c5bb65d434966c1b961e103
  - message_count: 1
    topic_metadata:
      name: /ego/route
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Path
      type_description_hash: 
        RIHS01_1957a5bb3cee5da65c4e52e52b65a93df227efce4c20f8458b36e73066ca334b
  - message_count: 1
    topic_metadata:
      name: /ego/description
      offered_qos_profiles: ''
      serialization_format: cdr
      type: std_msgs/msg/String
      type_description_hash: 
        RIHS01_df668c740482bbd48fb39d76a70dfd4bd59db1288021743503259e948f6b1a18
  - message_count: 5
    topic_metadata:
      name: /ego/plan
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Path
      type_description_hash: 
        RIHS01_1957a5bb3cee5da65c4e52e52b65a93df227efce4c20f8458b36e73066ca334b
  - message_count: 22
    topic_metadata:
      name: /ego/markers
      offered_qos_profiles: ''
      serialization_format: cdr
      type: visualization_msgs/msg/MarkerArray
      type_description_hash: 
        RIHS01_86cb8800b6fb05b5eff1abd7a56f62a5641d3ae9a1c29e78e67e704f1d067dcf
  - message_count: 31
    topic_metadata:
      name: /diagnostics
      offered_qos_profiles: ''
      serialization_format: cdr
      type: diagnostic_msgs/msg/DiagnosticArray
      type_description_hash: 
        RIHS01_5a8a36efb05fb25070fa0fb3810290c0e6cd4862b54a8fb975a1ee8dc55a333e
  version: 8
